# What became of one mode's problem.

string name
string verdict      # applied, dearer, unsafe, failed or late
float64 cost
float64 solve_ms    # ms
int32 iterations
float64[] path      # for each node: seconds ahead, s (m), x (m), y (m), yaw (rad), speed (m/s); empty if it failed
