"""What the flat policies share: a queue's cost, the potential function and the multipliers."""
