# A quicker line than the one in force. The controller takes it up if a stop plan along it passes.

std_msgs/Header header
Conflicts conflicts   # along that line
string reason
