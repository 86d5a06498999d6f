# One frame of perception, in the frame of its header. Send one even when nobody is seen: it says which ground is empty.

std_msgs/Header header
float64[3] sensor       # x (m), y (m), yaw (rad)
float64 range           # m
float64 field_of_view   # rad, centred on the sensor's yaw
float64[] positions     # m: x, y of each person
float64[] velocities    # m/s: x, y of each person; NaN where perception gives none
Outlines obstacles      # things that the site does not hold

# Only from a sensor that measures the ground. If these are empty, all the ground that no outline hides counts as seen.
float32[] free_range    # m: for equal sectors, anticlockwise from the sensor's yaw, how far no part of any body is
bool[] occupied         # for each sector, whether something stands at the end of its free range

string fault            # why perception cannot see, which becomes the reason for the stop; empty when healthy

# Vehicles and cyclists, eight numbers for each: the kind, x and y of the centre (m), yaw (rad), length and width (m),
# and x and y of the velocity (m/s; NaN where perception gives none). Do not repeat them as people or obstacles.
uint8 KIND_CAR=0
uint8 KIND_TRUCK=1
uint8 KIND_CYCLIST=2
float64[] road_users

# What this source achieves. Where these are empty, or the settings state looser bounds, the settings count.
float64[] errors            # m and m/s: the greatest error of each person's position and velocity
float64[] road_user_errors  # the same for each road user, and then that of its heading (rad)
float64 confirmation_time   # s for which somebody may be in view and not be reported
float64 outline_error       # m: the greatest error of an obstacle's outline or a road user's box, as it blocks the view

# Only from a sensor that measures the ground.
float64[] standing      # m: x, y of each thing that has never moved, and may be somebody who starts from rest
float64[] standing_speeds  # m/s: the speed that each of those may already have without being seen to move
float32[] blind_range   # m: for each sector of free_range, the range at which the free ground begins
float32[] filled_range  # m: and the range up to which what stands at its end leaves no room for anybody unreported
float64 blur_length     # m along the car's way by which the frame may be misplaced, since the sensor moved as it measured
float64 blur_angle      # rad round the sensor, likewise
