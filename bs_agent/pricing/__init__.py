"""What policies share: cost, potential function, multipliers and water-filling."""
