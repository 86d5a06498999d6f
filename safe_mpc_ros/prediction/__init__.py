"""Where people, seen or hidden, could be, and when they could touch the car."""
