"""People who are not seen: the ground that they may be on, and when they could touch the car."""
