# A stop plan, whose first step is the input for now. After its last step that step is held.
# The stamp is that of the state that it was made from.

std_msgs/Header header
float64 step              # s between entries
float64[] accelerations   # m/s^2 requested
float64[] steerings       # rad at the road wheels
string status             # optimal, holding, fallback, emergency, stopping or proceeding
string reason             # what limits the car, in words
float64[] detour          # m: ramps that add up, each as s and the offset to the left at its start and at its end
Why why                   # what the reason says, for programs
