"""Scenarios and channel files: reading them, and writing them back."""
