"""Users' own channels, traffic and link capacities, from files as people save them."""
