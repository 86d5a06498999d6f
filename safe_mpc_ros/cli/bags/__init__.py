"""The commands that write or read bags."""
