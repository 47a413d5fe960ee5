"""What all agents share: the protocol, slices of a scenario, NR's tables, units and kernels."""
