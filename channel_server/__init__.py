"""The air: fading, what the stations learn of it, and what each mobile receives."""
