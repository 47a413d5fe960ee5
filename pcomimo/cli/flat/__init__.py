"""The commands that only the flat radio has."""
