# Closed outlines, packed one after another.

uint32[] corner_counts   # one for each outline
float64[] corners        # m: x, y of each corner
