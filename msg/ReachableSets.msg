# The sets behind the conflicts, for display, in the map frame.

std_msgs/Header header
float64[] view      # m: x, y of each corner of the ground that is seen
Outlines outlines
float64[] times     # s ahead at which each outline holds
bool[] hidden       # whether each outline is a virtual pedestrian's (C++ reserves the word virtual)
