"""One HTML file that says what happened in a drive, and why."""
