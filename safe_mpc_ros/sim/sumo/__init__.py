"""SUMO as a world: its traffic, its walkers and its lights react to the car. It is an optional extra."""
