"""People within the bounds, held against what prediction publishes. It shares no code with prediction."""
