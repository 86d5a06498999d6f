# A hidden place, and what hides it.

string hider       # occluder, obstacle, range, field_of_view or unproved; empty if nothing is hidden
float64[] place    # m: x and y of the hidden ground
float64[] corner   # m: x and y of a corner of the occluder or obstacle, if it is one
bool has_runner    # somebody who was seen running may be there
