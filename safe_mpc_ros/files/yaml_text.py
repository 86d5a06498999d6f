"""YAML text to plain values and back, within limits that keep a damaged file from exhausting the machine."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import yaml

from safe_mpc_ros.errors import InputError

MAX_DEPTH = 20
MAX_VALUES = 2_000_000

_TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH} levels"


class _Loader(yaml.CSafeLoader):
    """Reads numbers as people mean them. To YAML 1.1, `1e-3` is text, `010` is eight and `1:30` is ninety."""

    yaml_implicit_resolvers: ClassVar = {  # type: ignore[misc]
        first: [(tag, pattern) for tag, pattern in resolvers if tag.endswith(("bool", "null", "merge"))]
        for first, resolvers in yaml.CSafeLoader.yaml_implicit_resolvers.items()
    }


class _Dumper(yaml.CSafeDumper):
    """Quotes any text that `_Loader` would take for a number."""


_NUMBERS = {
    "int": r"[-+]?(?:0x[0-9a-fA-F_]+|0b[01_]+|[0-9][0-9_]*)$",
    "float": r"[-+]?(?:(?:[0-9][0-9_]*\.?[0-9_]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|\.(?:inf|Inf|INF|nan|NaN|NAN))$",
}
for _kind, _pattern in _NUMBERS.items():
    for _side in (_Loader, _Dumper):
        _side.add_implicit_resolver(f"tag:yaml.org,2002:{_kind}", re.compile(_pattern), list("-+.0123456789"))
_Loader.add_constructor(
    "tag:yaml.org,2002:int", lambda _, node: int(node.value, 0 if re.search("[xb]", node.value) else 10)
)


@dataclass
class _Collection:
    """A list or mapping whose end has not been read yet."""

    anchor: str | None
    is_mapping: bool
    values_before: int
    children: int = 0
    height: int = 1  # levels of nesting from here down, aliases included
    key_lines: dict[str, int] = field(default_factory=dict)

    def holds(self, height: int) -> None:
        self.height = max(self.height, height + 1)


def parse_yaml(text: str, source: str) -> Any:
    """The plain values in `text`; None if it is empty."""
    try:
        _check_structure(text, source)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        raise InputError(_explain_syntax(error, text, source)) from None
    except yaml.reader.ReaderError as error:
        line = text.encode(errors="replace").count(b"\n", 0, error.position) + 1
        raise InputError(f"{source}, line {line}: not valid YAML: {error.reason}") from None
    except (ValueError, KeyError, AttributeError, IndexError) as error:  # PyYAML's answers to `!!int x` and the like
        raise InputError(f"{source}: not valid YAML: a value does not fit its type ({str(error)[:80]})") from None


def write_yaml(values: Any, compact: bool = False) -> str:
    """Text from which `parse_yaml` gives `values` exactly. `compact` puts each innermost list on one line."""
    style = None if compact else False
    return yaml.dump(values, Dumper=_Dumper, sort_keys=False, default_flow_style=style, allow_unicode=True, width=120)


def write_flow(value: Any) -> str:
    """Any value on one line."""
    text = yaml.dump([value], Dumper=_Dumper, sort_keys=False, default_flow_style=True, allow_unicode=True, width=-1)
    return text.strip()[1:-1]


def line_of(text: str, keys: Sequence[str | int]) -> int:
    """The line at which `keys` lead to a value, or at which they stop leading anywhere."""
    node = yaml.compose(text, _Loader)
    line = node.start_mark.line if node else 0
    for key in keys:
        if isinstance(node, yaml.MappingNode) and (
            pair := next((p for p in node.value if p[0].value == str(key)), None)
        ):
            line, node = pair[0].start_mark.line, pair[1]
        elif isinstance(node, yaml.SequenceNode) and isinstance(key, int) and key < len(node.value):
            node = node.value[key]
            line = node.start_mark.line
        else:
            break
    return line + 1


def _check_structure(text: str, source: str) -> None:
    """Refuse deep nesting, aliases that multiply and repeated keys, before anything is built."""
    unfinished: list[_Collection] = []
    anchored: dict[str | None, tuple[int, int]] = {}  # values and height
    values = 0
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionEndEvent):
            finished = unfinished.pop()
            anchored[finished.anchor] = values - finished.values_before, finished.height
            if unfinished:
                unfinished[-1].holds(finished.height)
        if not isinstance(event, yaml.NodeEvent):
            continue
        line = event.start_mark.line + 1 if event.start_mark else 1
        if unfinished:
            parent = unfinished[-1]
            if parent.is_mapping and parent.children % 2 == 0 and isinstance(event, yaml.ScalarEvent):
                if first := parent.key_lines.get(event.value):
                    raise InputError(f"{source}, line {line}: '{event.value}' is already given on line {first}")
                parent.key_lines[event.value] = line
            parent.children += 1
        size, height = 1, 0
        if isinstance(event, yaml.AliasEvent):
            if any(collection.anchor == event.anchor for collection in unfinished):
                raise InputError(f"{source}, line {line}: the alias *{event.anchor} contains itself")
            size, height = anchored.get(event.anchor, (1, 0))
            if unfinished:
                unfinished[-1].holds(height)
        elif isinstance(event, yaml.CollectionStartEvent):
            unfinished.append(_Collection(event.anchor, isinstance(event, yaml.MappingStartEvent), values))
        values += size
        if len(unfinished) + height > MAX_DEPTH:
            raise InputError(f"{source}, line {line}: {_TOO_DEEP}")
        if values > MAX_VALUES:
            raise InputError(f"{source}, line {line}: more than the limit of {MAX_VALUES:,} values, aliases included")


def _explain_syntax(error: yaml.MarkedYAMLError, text: str, source: str) -> str:
    lines = text.rstrip("\n").split("\n")
    line = min(error.problem_mark.line + 1 if error.problem_mark else 1, len(lines))
    cause = error.problem
    if cause == "exceeded maximum nesting depth":  # LibYAML looks ahead, and may meet its own limit first
        return f"{source}, line {line}: {_TOO_DEEP}"
    if "\t" in lines[line - 1]:
        cause = f"{cause}; indent with spaces, not tabs"
    elif error.context and error.context_mark:
        cause = f"{cause} ({error.context} from line {min(error.context_mark.line + 1, len(lines))})"
    if error.problem_mark and error.problem_mark.index >= len(text.rstrip()):
        cause = f"{cause}; is the file cut off?"
    return f"{source}, line {line}: not valid YAML: {cause}"
