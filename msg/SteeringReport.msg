# The steering angle that the car reports, stamped on arrival.

std_msgs/Header header
float64 steering   # rad at the road wheels
