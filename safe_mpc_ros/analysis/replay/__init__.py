"""A recorded drive, run again with other settings."""
