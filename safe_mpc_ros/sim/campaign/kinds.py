"""What a campaign concentrates on. The command line reads this, so it imports nothing that is slow to load."""

from enum import StrEnum


class Kind(StrEnum):
    """Each but the last two fixes one feature of every scene. The other features are drawn all the same."""

    PEOPLE = "people"  # no traffic
    TRAFFIC = "traffic"  # mostly traffic is searched for
    DETOURS = "detours"
    LIDAR = "lidar"
    OBJECTS = "objects"  # a scripted detector, ideal or rough
    SLOPES = "slopes"
    ALL = "all"
    TOWNS = "towns"  # trips among SUMO's traffic, and no search
