"""Lanelet2 maps: their routes, walkways and occluders."""
