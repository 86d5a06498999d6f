"""Vehicles, cyclists and signals, as conflicts."""
