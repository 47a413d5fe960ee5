"""What runs the agents: one process, or Ray actors."""
