"""People whom the car has never seen, held against what prediction publishes. It shares no code with prediction."""
