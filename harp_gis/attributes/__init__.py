"""Reach attributes, a module per subject. Each `add_*` step fills columns of a `Build`."""
