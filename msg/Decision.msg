# One tick of the controller: its command, and why.

std_msgs/Header header
Command command
float64 position          # m along the route
float64 lateral_error     # m
float64 heading_error     # rad
float64 reference_speed   # m/s: the route's, on an empty road
float64 stop_position     # m along the route at which the stop plan ends, at worst
float64 allowance         # m that the footprint was taken to stray from the route
ModeOutcome[] modes
float64 tick_ms           # ms
string[] broken_bounds    # the car's own; those of people are in the conflicts
float64[] sources         # m: x and y of whatever limits the car; empty if nothing does
string detour_reason      # why the car has left its route, while it is off it
