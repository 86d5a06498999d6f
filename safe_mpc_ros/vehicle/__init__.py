"""The car: its model, limits and footprint."""
