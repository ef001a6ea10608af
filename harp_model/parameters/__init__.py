"""Presets as TOML, each number beside its source, and the code that reads them."""
