# What really went out on the CAN bus in one period.

std_msgs/Header header
float64 acceleration    # m/s^2
float64 steering        # rad at the road wheels
bool engaged            # if not, the car ignores the setpoint and a driver has it
float64 command_stamp   # s: the stamp of the command that it came from
