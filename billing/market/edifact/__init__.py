"""A file for each kind of message."""
