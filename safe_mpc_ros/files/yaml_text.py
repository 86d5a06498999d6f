"""YAML text to plain values and back, within limits that keep a damaged file from exhausting the machine."""

import re
from collections.abc import Sequence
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


def parse_yaml(text: str, source: str) -> Any:
    """The plain values in `text`; None if it is empty."""
    try:
        loader = _Loader(text)
        if (root := loader.get_single_node()) is None:
            return None
        _count_values(root, 0, {}, source)
        return loader.construct_document(root)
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


def _count_values(node: yaml.Node, depth: int, counted: dict[tuple[yaml.Node, int], int], source: str) -> int:
    """How many values `node` holds, aliases included. Refuses repeated keys, and what exceeds the limits."""
    if isinstance(node, yaml.ScalarNode):
        return 1
    if (node, depth) in counted:
        return counted[node, depth]
    place = f"{source}, line {node.start_mark.line + 1}"
    if depth >= MAX_DEPTH:
        raise InputError(f"{place}: {_TOO_DEEP}")
    children = node.value
    if isinstance(node, yaml.MappingNode):
        children = [child for pair in node.value for child in pair]
        lines: dict[str, int] = {}
        for key in (key for key in children[::2] if isinstance(key, yaml.ScalarNode)):
            line = key.start_mark.line + 1
            if key.value in lines:
                raise InputError(f"{source}, line {line}: '{key.value}' is already given on line {lines[key.value]}")
            lines[key.value] = line
    counted[node, depth] = 1 + sum(_count_values(child, depth + 1, counted, source) for child in children)
    if counted[node, depth] > MAX_VALUES:
        raise InputError(f"{place}: more than the limit of {MAX_VALUES:,} values, aliases included")
    return counted[node, depth]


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
