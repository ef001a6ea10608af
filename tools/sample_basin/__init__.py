"""Seeded generator of the synthetic sample basin. Nothing in it describes a real place."""
