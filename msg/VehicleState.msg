# The estimate of the rear axle's centre, in the map frame.

std_msgs/Header header
float64 x                    # m
float64 y                    # m
float64 yaw                  # rad
float64 speed                # m/s
float64 acceleration         # m/s^2 that drive and brakes deliver; negative at rest while the brake is held
float64 steering             # rad at the road wheels
float64 steering_rate        # rad/s
float64[] pending_steering   # rad: setpoints sent but not yet acting, one a tick, oldest first
float64 position_sigma       # m, along the least certain direction
float64 yaw_sigma            # rad
float64 speed_sigma          # m/s
string fault                 # why this state must not be driven on; empty when healthy
float64 grade                # rise over run along the heading; the net acceleration is acceleration - g sin(atan(grade))
float64 grade_sigma
