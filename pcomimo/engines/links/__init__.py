"""The direct links on which actors exchange a frame's messages."""
