"""The commands that drive a scenario, or check one."""
