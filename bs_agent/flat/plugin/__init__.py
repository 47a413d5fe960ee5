"""A user's own policy inside a base station, which docs/plugins.md explains."""
