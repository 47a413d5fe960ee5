"""The `pcomimo` command."""
