# The CommonRoad plant, with the constants that `safe-mpc identify` fits to its drive of scenarios/left_turn.yaml.
simulation:
  plant: commonroad
vehicle:
  steering_delay: 0.148
  steering_frequency: 18.099
  steering_damping: 0.854
  acceleration_rate: 1.71
