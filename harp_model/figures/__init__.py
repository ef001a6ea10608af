"""Figures of the model's results. Each function takes `ax` and returns it."""
