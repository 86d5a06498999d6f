"""Groups a series, over time or along the route, into runs of like items."""

from collections.abc import Callable, Iterable
from typing import TypeVar

Item = TypeVar("Item")


def runs_of(
    items: Iterable[Item], key: Callable[[Item], object], where: Callable[[Item], float], gap: float
) -> list[list[Item]]:
    """The runs of items in which `key` is true and stays the same, and `where` rises by at most `gap` at a time."""
    runs: list[list[Item]] = []
    for item in filter(key, items):
        if not runs or where(item) - where(runs[-1][-1]) > gap or key(item) != key(runs[-1][-1]):
            runs.append([])
        runs[-1].append(item)
    return runs
