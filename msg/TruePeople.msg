# Every scripted person who is present, seen or not, in the map frame. No node that drives reads this.

std_msgs/Header header
float64[] positions   # m: x, y of each person
float64[] road_users  # vehicles and cyclists, as in Detections
