"""Frames with no messages between the agents, for the `local` engine."""
