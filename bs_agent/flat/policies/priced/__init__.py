"""The `priced` controller, which docs/priced.md explains."""
