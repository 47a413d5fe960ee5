"""The keys of the flat radio and of its policies."""
