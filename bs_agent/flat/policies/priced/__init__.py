"""The `priced` controller, which docs/reference/flat-policies.md explains."""
