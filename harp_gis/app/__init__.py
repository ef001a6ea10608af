"""The command line, and the workflows that run both packages."""
