"""What a plug-in is given."""
