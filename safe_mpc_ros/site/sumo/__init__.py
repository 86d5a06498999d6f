"""A site from the files of SUMO, which is an optional extra. Only a scenario that names SUMO imports these."""
