"""From sweeps, grids and object lists to the ground that is free and what stands on it."""
