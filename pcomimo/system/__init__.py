"""This machine: files and their locks, output streams, signals, memory, the installed code."""
