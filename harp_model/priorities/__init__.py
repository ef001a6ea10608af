"""Where to restore first, for how much, and how sure we are."""
