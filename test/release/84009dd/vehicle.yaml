version: 1
dbc: vehicle.dbc
steering_ratio: 16.8  # steering-wheel angle per road-wheel angle
timeout: 0.3          # seconds without requests after which the system brakes by itself
max_braking: 10       # the most that it accepts, in m/s², which can be far less than the DBC's range
max_acceleration: 5

send:
  AccelerationRequest:
    Acceleration: acceleration
    Enable: enable
    Counter: counter
    Checksum: {role: checksum, algorithm: crc8_j1850}
  SteeringRequest:
    SteeringWheelAngle: steering
    Enable: enable
    Counter: counter
    Checksum: {role: checksum, algorithm: crc8_j1850}

receive:
  VehicleReport:
    Speed: speed
    SteeringWheelAngle: steering
    Enabled: enabled
    DriverBraking: override
    DriverSteering: override
    Fault: fault
    Counter: counter
    Checksum: {role: checksum, algorithm: crc8_j1850}
