# A stretch of the route on which the car is in a lane that has priority. Times count from the conflicts' stamp.
# A stop plan either moves between first and entered only until enter_by, or is beyond last by clear_by.

float64[] first          # m along the route from which the footprint may be in the lane, for each allowance
float64 entered          # m from which it surely blocks the lane
float64[] last           # m beyond which it is out of the lane, for each allowance; infinite if the route joins it
float64 enter_by         # s: until then, everybody on the lane could still stop gently for the car
float64 clear_by         # s: from then, somebody could be here
uint8 cause              # as in Conflicts
float64 expected_from    # s: when somebody who keeps their speed is here; infinite if never
float64 expected_until   # s: when the last of them has gone by
