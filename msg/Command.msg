# A stop plan, whose first step is the input for now. After its last step that step is held.
# The stamp is that of the state that it was made from.

std_msgs/Header header
float64 step              # s between entries
float64[] accelerations   # m/s^2 requested
float64[] steerings       # rad at the road wheels
string status             # optimal, holding, fallback, emergency, stopping or proceeding
string reason             # what limits the car, in words
float64[] detour          # m: pairs of a place on the route, and how far to the left of it the car drives there
