"""What a drive looks like and what limits the car, for RViz, the report and the animation alike."""
