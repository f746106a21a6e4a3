"""The `select` command's plans."""
