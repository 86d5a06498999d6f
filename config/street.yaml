# For streets with parked cars and pavements: somebody who steps out may be touched at up to 3 m/s (11 km/h).
# docs/safety.md gives the injury data behind this value. It is your team's decision, and not a safe limit.
safety:
  contact_speed: 3.0
