"""What `[layers]` in basin.toml accepts, a module per subject."""
