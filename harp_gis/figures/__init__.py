"""Figures of a basin. Each function takes `ax` and returns it."""
