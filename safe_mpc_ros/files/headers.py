"""Which column of a table holds a quantity, and in what unit, going by its title."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice


class HeaderError(Exception):
    """A header that names a quantity, but leaves its column or its unit in doubt."""


@dataclass(frozen=True)
class Column:
    """Where a quantity stands, and the factor that makes it SI."""

    index: int
    factor: float = 1.0


@dataclass(frozen=True)
class Quantity:
    """What a column may be called, in order of preference, and what each of its units is in SI."""

    names: tuple[str, ...]  # words in lower case; a first `*` stands for any words
    units: Mapping[str, float]  # "" is the unit that goes without saying
    needing_unit: tuple[str, ...] = ()  # the names under which none does

    def column_in(self, header: list[str], below: list[str]) -> Column | None:
        """The column under its name. The unit is or ends the title, or stands in the row `below`."""
        titles = [_words(cell) for cell in header]
        for name in self.names:
            matches = []
            for index, title in enumerate(titles):
                if _is_called(title, name):
                    unit = below[index].strip("[]()").replace("/", "") if index < len(below) else ""
                    matches.append((index, next((u for u in (unit, name) if u and u in self.units), "")))
                elif _is_called(title[:-1], name) and title[-1] in self.units:
                    matches.append((index, title[-1]))
            if len(matches) > 1:
                rivals = " and ".join(f"'{header[index]}'" for index, _ in matches[:2])
                raise HeaderError(f"the header has both {rivals}; keep one, or rename the other")
            if matches:
                index, unit = matches[0]
                if unit not in self.units or (not unit and name in self.needing_unit):
                    options = " or ".join(f"{header[index]}_{unit}" for unit in islice(self.units, 2))
                    raise HeaderError(f"the column '{header[index]}' has no unit; call it {options}")
                return Column(index, self.units[unit])
        return None


def _words(title: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).lower()
    return re.findall(r"[a-z0-9]+", re.sub(r"(?<![a-z])(km|m)[/_ ](h|s)$", r"\1\2", spaced.rstrip("]) ")))


def _is_called(title: list[str], name: str) -> bool:
    words = name.split()
    return title[1 - len(words) :] == words[1:] if words[0] == "*" else title == words
