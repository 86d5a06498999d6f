"""The choice of a line within the road's width. It only saves time: the guarantee does not rest on it."""
