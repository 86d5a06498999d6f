# The values of Batkovic et al.'s simulations, where they differ from the defaults. In their car, cost_horizon was 65.
control:
  cost_horizon: 20
  horizon: 100
  tail_stride: 1
# Above the car's top speed, so that only the paper's own sets remain: those who are seen, and those on the walkways.
# Somebody who steps off a kerb may then be hit at full speed.
safety:
  contact_speed: 25
