"""The `adaptive` controller, which docs/reference/flat-policies.md explains."""
