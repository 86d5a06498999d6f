# For each cell of the route ahead, the time from which the car may only be there at rest.
# Cell i holds the rear axle's positions within half a spacing of start + i * spacing. Times count from the stamp.

uint8 CAUSE_NOTHING=0
uint8 CAUSE_PERSON=1
uint8 CAUSE_HIDDEN=2
uint8 CAUSE_OBSTACLE=3
uint8 CAUSE_OUT_OF_RANGE=4
uint8 CAUSE_TRAFFIC=5
uint8 CAUSE_LEADER=6
uint8 CAUSE_HIDDEN_TRAFFIC=7
uint8 CAUSE_SIGNAL=8
uint8 CAUSE_BEHIND_TRAFFIC=9

std_msgs/Header header
float64 start              # m along the route
float64 spacing            # m
float64[] allowances       # m, rising: how far the footprint may stray from the route
float64[] reach_time       # s: a row of cells for each allowance; infinite where nobody can come
uint8[] cause              # for each cell, what could touch the car first
float64[] expected_from    # s, for each cell: when somebody who keeps their velocity is in the way; infinite if never
float64[] expected_until   # s, for each cell: when the last such person is out of the way; infinite if somebody stays in it
string[] broken_bounds     # the bounds that this tick found broken
string fault               # why nothing can be predicted; empty when healthy
float64[] seen_reach_time  # s: reach_time without the hidden people; sent only while the car is at walking pace
float64[] sources          # m: for each cell, x and y of its cause; NaN if it has none
Junction[] junctions       # the lanes ahead that have priority over the car
float64 leader_speed       # m/s at which the first cell whose cause is a leader is expected to move on
float64[] detour           # the line along which the cells lie, as in Command; empty for the route itself
float64 horizon            # s; a reach time beyond this is given as infinite

# Like reach_time, which is never later than these. They are sent only if safety.contact_speed is above 0.
float64[] walkway_reach_time  # s: of those who come along a walkway, seen or hidden
float64[] course_reach_time   # s: of seen people who keep their course, and of traffic, obstacles and signals
uint8[] course_cause          # like cause, for that table
float64[] course_sources      # like sources

float64[] giving_way  # m: x, y of each road user who is expected to stop short of the car's way
Occlusion cover       # what hides what, where hidden people are soonest in the car's way
