"""The supervisor, which alone builds commands, and the checks that it relies on. It shares no code with a planner."""
