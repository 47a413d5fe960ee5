"""The centralised optimum: the equivalent Bellman equation and its dual, statistics known."""
