"""The simulated car, sensors and people, the lock-step loop, and campaigns."""
