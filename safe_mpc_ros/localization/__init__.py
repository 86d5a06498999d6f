"""Where the car is, from GNSS, IMU, wheel speed and the setpoints sent."""
