"""The safe-mpc command."""
