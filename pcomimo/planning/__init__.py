"""`pcomimo plan`: where cooperation pays on a network, and what it buys."""
