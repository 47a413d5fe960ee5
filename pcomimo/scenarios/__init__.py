"""Scenarios: their keys and presets, read, checked and written back."""
