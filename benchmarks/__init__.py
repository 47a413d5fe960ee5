"""Measurements of speed, memory and long-run statistics. `make bench` runs them."""
