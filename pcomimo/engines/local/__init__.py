"""The `local` engine: every agent in one process."""
