# Every simulated person who is present, seen or not, in the map frame. No node that drives reads this.

std_msgs/Header header
float64[] positions   # m: x, y of each person
float64[] road_users  # vehicles and cyclists, as in Detections
int64[] numbers       # one for each of those, which is the same from tick to tick

# Only in a world of SUMO's, by its names.
string[] sumo_contacts    # whom SUMO finds in contact with the car
string[] hard_brakers     # who has priority, and brakes hard for the car
float64 sumo_driver_time  # s in which SUMO's own driver makes the trip; 0 if they do not arrive
