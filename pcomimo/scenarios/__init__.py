"""Scenarios: reading them, and writing them back."""
