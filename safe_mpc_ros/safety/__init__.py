"""The plan check, which decides what is sent to the car. It shares no code with the solver."""
