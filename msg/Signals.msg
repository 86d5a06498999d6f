# The state of some of the site's traffic lights. One that is not reported for a while is unknown, which is a stop.

uint8 UNKNOWN=0
uint8 RED=1
uint8 AMBER=2
uint8 GREEN=3

std_msgs/Header header
int64[] ids      # of the map's regulatory elements, or of the site's signals
uint8[] lights   # for each, what it shows to our route
