"""The `hypo` command."""
