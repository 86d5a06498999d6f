# Why a command is what it is. Programs read this, and people read the command's `reason`.

string reason         # a value of safe_mpc_ros.records.Reason, such as yielding or stale_conflicts
uint8 cause           # who or what limits the car: a CAUSE_ of Conflicts
float64[] subject     # m: x and y of that; empty if it is nowhere
float64 amount        # what is out of bounds, in SI units; in a long wait, the position's error if it is large
string fault          # as localization or prediction reported it
Occlusion occlusion   # once the car has waited at one for a while
bool is_latched       # the fault has passed, and the car is held until it is engaged again
