# The values of Batkovic et al.'s simulations, where they differ from the defaults. In their car, cost_horizon was 65.
control:
  cost_horizon: 20
  horizon: 100
  tail_stride: 1
