"""A run folder: its logs, checkpoints, recorded messages and copy of a plug-in."""
