"""New values in a YAML text that a person wrote. Only the characters of what changed are touched."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from itertools import accumulate
from typing import Any

import yaml

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.yaml_text import parse_yaml, write_flow

_LINE = re.compile("[^\n\x85\u2028\u2029]*.?", re.DOTALL)  # what YAML counts as one
_WIDTH = 100  # columns, beyond which a new value gets a line for each of its parts

_Edit = tuple[int, int, str]  # the characters from, up to, and what replaces them


def with_values(text: str, values: dict[str, Any], source: str) -> str:
    """`text`, changed so that it holds `values`.

    Comments stay, except for those on the lines of something that is removed.
    """
    if (present := parse_yaml(text, source)) == values:
        return text
    parts = _Text(text if text.endswith("\n") or not text else f"{text}\n")
    for keep_aliases in (True, False):  # they cannot stay if what they refer to has changed
        with suppress(InputError):
            if parse_yaml(result := parts.holding(present, values, keep_aliases), source) == values:
                return result
    raise InputError(f"{source}: this change cannot be written into the file's YAML; make it in a text editor")


@dataclass
class _Part:
    """A value, and where it stands."""

    start: int
    end: int
    is_block: bool = False
    must_go: bool = False  # it is, or holds, an alias that cannot stay
    entries: list["_Entry"] = field(default_factory=list)


@dataclass
class _Entry:
    """A value in a collection. It starts at its key or its dash."""

    start: int
    key: str | None
    value: _Part


class _Text:
    def __init__(self, text: str) -> None:
        self._text = text
        self._lines = [0, *accumulate(map(len, _LINE.findall(text)))]
        tokens = list(yaml.scan(text, yaml.CSafeLoader))
        self._dashes = [self._at(token.start_mark) for token in tokens if isinstance(token, yaml.BlockEntryToken)]
        ends, starts = [self._at(t.end_mark) for t in tokens], [self._at(t.start_mark) for t in tokens[1:]]
        gaps = zip(accumulate(ends, max), starts, strict=False)
        comment = re.compile("#.*")
        self._comments = [found for gap in gaps for found in comment.finditer(text, *gap)]

    def holding(self, old: Any, new: dict[str, Any], keep_aliases: bool) -> str:
        events = yaml.parse(self._text, yaml.CSafeLoader)
        first = next((event for event in events if isinstance(event, yaml.NodeEvent)), None)
        if first is None or old is None:
            return self._text + "".join(f"{_entry(key, value, 0)}\n" for key, value in new.items())
        root = self._part(first, events, keep_aliases)
        edits = self._changes(root, old, new)
        if edits is None:
            written = "\n".join(_entry(key, value, 0) for key, value in new.items()) or "{}"
            edits = self._replacement(root.start, root.end, written)
        pieces, done = [], 0
        for start, end, written in sorted(edits, key=lambda edit: edit[:2]):
            pieces += [self._text[done:start], written]
            done = max(done, end)
        return "".join(pieces) + self._text[done:]

    def _at(self, mark: Any) -> int:
        return self._lines[mark.line] + int(mark.column)

    def _part(self, event: Any, events: Iterator[Any], keep_aliases: bool) -> _Part:
        part = _Part(self._at(event.start_mark), self._at(event.end_mark))
        if not isinstance(event, yaml.CollectionStartEvent):
            part.end = part.start + len(self._text[part.start : part.end].rstrip())  # a `|` text ends with its line
            part.must_go = isinstance(event, yaml.AliasEvent) and not keep_aliases
            return part
        part.is_block = not event.flow_style
        while not isinstance(inner := next(events), yaml.CollectionEndEvent):
            child = self._part(inner, events, keep_aliases)
            if isinstance(event, yaml.MappingStartEvent):
                value = self._part(next(events), events, keep_aliases)
                part.entries.append(_Entry(child.start, getattr(inner, "value", ""), value))
            else:
                start = self._dashes[bisect_left(self._dashes, child.start) - 1] if part.is_block else child.start
                part.entries.append(_Entry(start, None, child))
        part.end = part.entries[-1].value.end if part.is_block else self._at(inner.end_mark)
        part.must_go = any(entry.value.must_go for entry in part.entries)
        return part

    def _changes(self, part: _Part, old: Any, new: Any) -> list[_Edit] | None:
        """None if the value has to be written afresh."""
        if old == new and not part.must_go:
            return []
        if not (part.entries and new and type(old) is type(new)):
            return None
        if isinstance(new, dict):
            if [entry.key for entry in part.entries] != list(old):  # some are merged in from elsewhere
                return None
            added = [(key, value) for key, value in new.items() if key not in old]
            pairs = [(index, old[key], new[key]) for index, key in enumerate(old) if key in new]
            insertions = {len(old): added} if added else {}
        else:
            pairs, insertions = _matched(old, new)
        kept = {index for index, _, _ in pairs}
        if not kept or (not part.is_block and (insertions or len(kept) < len(old))):
            return None
        edits = [edit for index, *values in pairs for edit in self._changed_entry(part, index, *values)]
        edits += [self._removal(entry) for index, entry in enumerate(part.entries) if index not in kept]
        return edits + [self._insertion(part, index, items) for index, items in insertions.items()]

    def _changed_entry(self, parent: _Part, index: int, old: Any, new: Any) -> list[_Edit]:
        entry = parent.entries[index]
        if (edits := self._changes(entry.value, old, new)) is not None:
            return edits
        if parent.is_block:
            written = _entry(entry.key, new, self._column(entry.start))
        else:
            written = write_flow(new) if entry.key is None else write_flow({entry.key: new})[1:-1]
        return self._replacement(entry.start, entry.value.end, written)

    def _replacement(self, start: int, end: int, written: str) -> list[_Edit]:
        """The comments from within move to the lines above."""
        line = start - self._column(start)
        indent = " " * (len(lead := self._text[line:start]) - len(lead.lstrip()))
        kept = "".join(f"{indent}{found[0]}\n" for found in self._comments if start <= found.start() < end)
        return [(line, line, kept), (start, end, written)]

    def _removal(self, entry: _Entry) -> _Edit:
        line, end = entry.start - self._column(entry.start), self._text.index("\n", entry.value.end)
        if self._text[line : entry.start].strip():  # it shares its line with the dash of what holds it
            return entry.start - 1, end, ""
        return max(line - 1, 0), end + (line == 0), ""

    def _insertion(self, parent: _Part, index: int, items: list[tuple[str | None, Any]]) -> _Edit:
        first = parent.entries[0].start
        column = self._column(first)
        lines, gap = [_entry(key, value, column) for key, value in items], "\n" + " " * column
        if index == 0:
            return first, first, gap.join(lines) + gap
        end = self._text.index("\n", parent.entries[index - 1].value.end)
        return end, end, gap + gap.join(lines)

    def _column(self, position: int) -> int:
        return position - self._text.rfind("\n", 0, position) - 1


def _matched(old: list[Any], new: list[Any]) -> tuple[list[tuple[int, Any, Any]], dict[int, Any]]:
    """The items that stay or change, each with its old index; and new items, by the old index that they precede."""
    pairs: list[tuple[int, Any, Any]] = []
    insertions = {}
    matcher = SequenceMatcher(None, list(map(_likeness, old)), list(map(_likeness, new)))
    for _, first, end, new_first, new_end in matcher.get_opcodes():
        pairs += zip(range(first, end), old[first:end], new[new_first:new_end], strict=False)
        if surplus := new[new_first + end - first : new_end]:
            insertions[end] = [(None, item) for item in surplus]
    return pairs, insertions


def _likeness(value: Any) -> Any:
    """Hashable, and the same for 2 and 2.0."""
    if isinstance(value, dict):
        return frozenset((key, _likeness(item)) for key, item in value.items())
    return tuple(map(_likeness, value)) if isinstance(value, list) else value


def _entry(key: str | None, value: Any, column: int) -> str:
    """`key: value`, or `- value` without a key, to stand at `column`."""
    lead = "-" if key is None else f"{write_flow(key)}:"
    line = f"{lead} {write_flow(value)}"
    is_list_of_shapes = column == 0 and key is not None and isinstance(value, list)
    if not (value and isinstance(value, dict | list)) or (column + len(line) <= _WIDTH and not is_list_of_shapes):
        return line
    gap = "\n" + " " * (column + 2)
    items = value.items() if isinstance(value, dict) else [(None, item) for item in value]
    return lead + (" " if key is None else gap) + gap.join(_entry(name, item, column + 2) for name, item in items)
