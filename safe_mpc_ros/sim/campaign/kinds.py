"""What a campaign's episodes hold. The command line reads this, so it imports nothing that is slow to load."""

from enum import StrEnum


class Kind(StrEnum):
    """Every kind has people."""

    PEOPLE = "people"
    TRAFFIC = "traffic"
    DETOURS = "detours"
    LIDAR = "lidar"
    SLOPES = "slopes"
    ALL = "all"
