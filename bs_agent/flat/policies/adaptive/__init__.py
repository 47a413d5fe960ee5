"""The `adaptive` controller, which docs/adaptive.md explains."""
