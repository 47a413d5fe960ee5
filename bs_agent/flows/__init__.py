"""A mobile's data at its station: traffic, queue, packets and their figures."""
