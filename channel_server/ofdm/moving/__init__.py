"""The channel of mobiles that move. A link follows from the seed, its ends and the time alone."""
