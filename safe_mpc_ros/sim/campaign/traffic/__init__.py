"""Episodes with vehicles and cyclists."""
