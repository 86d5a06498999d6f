"""A site in the browser: drawn, checked, simulated and saved."""
