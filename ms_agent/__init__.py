"""A cell's mobiles: each radio's receiver, HARQ and feedback, and NR's error curves."""
