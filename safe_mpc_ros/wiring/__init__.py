"""The one place where the components are put together, for the nodes, the simulator and replay."""
