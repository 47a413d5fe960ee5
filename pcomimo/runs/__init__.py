"""Starting or resuming a run, and following it to its end."""
