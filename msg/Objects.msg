# An object list that needs no other package's messages. `safe-mpc play` sends a bag's lists as this.
# Everything is in the frame of the header, and each array has an entry for each object.

std_msgs/Header header
float64[] positions       # m: x, y
float64[] velocities      # m/s over the ground: x, y; NaN if not known
Outlines outlines
bool[] is_person          # by its class. A cyclist or an animal counts as one
bool[] is_thing           # by its class. An object that is neither has none
float64[] position_sigma  # m, along the least certain direction; 0 if not known
float64[] velocity_sigma  # m/s, likewise

# Each of these may be empty.
int8[] kinds              # as in Detections, or -1 for what is no road user
float64[] yaws            # rad; NaN if not known
float64[] bottoms         # m: z of the lowest point
float64[] tops            # m: z of the highest point
