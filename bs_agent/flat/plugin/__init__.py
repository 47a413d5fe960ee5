"""A user's own policy inside a base station, which docs/guides/flat-plugins.md explains."""
