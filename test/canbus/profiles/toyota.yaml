# A RAV4, steered through the park-assist message. Checked against a recorded log; never driven.
version: 1
dbc: toyota_new_mc_pt_generated.dbc  # in the outside data
steering_ratio: 16.88
timeout: 0.3
max_braking: 3.5       # comma's panda blocks a frame that asks for more, though the signal goes to 20
max_acceleration: 2.0

send:
  ACC_CONTROL:
    ACCEL_CMD: acceleration
    ACC_TYPE: 1
    PERMIT_BRAKING: 1
    RELEASE_STANDSTILL: 1
    CANCEL_REQ: {role: enable, active: 0, inactive: 1}
    CHECKSUM: {role: checksum, algorithm: sum_with_id}
  STEERING_IPAS:
    ANGLE: steering
    STATE: {role: enable, active: 3, inactive: 1}
    DIRECTION_CMD: 2
    SET_ME_X10: 16
    SET_ME_X40: 64
    CHECKSUM: {role: checksum, algorithm: sum_with_id}

receive:
  WHEEL_SPEEDS:  # the mean of the rear wheels; the SPEED message reads 2 % higher
    WHEEL_SPEED_RL: {role: speed, scale: 0.5}
    WHEEL_SPEED_RR: {role: speed, scale: 0.5}
  STEER_ANGLE_SENSOR:
    STEER_ANGLE: steering
    STEER_FRACTION: steering
  BRAKE_MODULE:
    BRAKE_PRESSED: override
  STEER_TORQUE_SENSOR:
    STEER_TORQUE_DRIVER: {role: override, above: 100}
    CHECKSUM: {role: checksum, algorithm: sum_with_id}
