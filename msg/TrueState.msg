# The simulated car, at the centre of its rear axle, in the map frame. No node that drives reads this.

std_msgs/Header header
float64 x              # m
float64 y              # m
float64 yaw            # rad
float64 speed          # m/s
float64 acceleration   # m/s^2; zero at rest
float64 steering       # rad at the road wheels
float64 yaw_rate       # rad/s
