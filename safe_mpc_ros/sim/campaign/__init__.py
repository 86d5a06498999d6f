"""Many seeded episodes, to look for the collision that the guarantee says is not there."""
