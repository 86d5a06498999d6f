# What a recording needs in order to be replayed with no other file. It is latched.

std_msgs/Header header   # stamped with the time at which the scenario's clock reads zero
uint32 format_version    # of the topics and messages; rises when an older release would misread them
string scenario          # the site and its scripted people, as a scenario file that needs no other
string settings          # every setting, as JSON, which is also a valid parameter file
uint64 seed              # of a simulation: its noise, and the faults that it draws
