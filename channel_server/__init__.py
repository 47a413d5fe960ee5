"""The air: fading, CSIT error, and what each mobile receives."""
