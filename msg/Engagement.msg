# Whether the CAN bridge commands the car.

std_msgs/Header header
bool engaged
string reason   # why it is disengaged, or why it is stopping the car by itself
float64 since   # s: when a request to engage was last granted, even one made while engaged
