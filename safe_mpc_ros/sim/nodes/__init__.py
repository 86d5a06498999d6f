"""The nodes that only a simulation starts."""
