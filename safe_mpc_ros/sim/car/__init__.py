"""The simulated car: its dynamics, its drive-by-wire system and its sensors."""
