"""New values in a YAML text that a person wrote, whose comments and untouched sections stay as they are."""

import re
from contextlib import suppress
from difflib import SequenceMatcher
from io import StringIO
from typing import Any

from ruamel.yaml import YAML, YAMLError

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.yaml_text import parse_yaml, write_yaml

_REMARK = re.compile(r"\s*(#.*|---\s*)?")  # a line that holds no value
_END_REMARK = re.compile(r"(?<=\S) +(# .*)")
_FIRST_ITEM = re.compile(r"^( *)\w+:.*\n\1(?P<offset> *)- ", re.MULTILINE)
_SECTION = re.compile(r"^(?=\w)", re.MULTILINE)


def with_values(text: str, values: dict[str, Any], source: str) -> str:
    """`text`, changed so that it holds `values`. A comment goes only if it shares a line with something removed."""
    present = parse_yaml(text, source) or {}
    if present == values:
        return text
    # ruamel.yaml ties a line of comment to the value above it, and drops it with that value. So it is given none.
    bare = "".join(f"{line}\n" for line in text.splitlines() if not _REMARK.fullmatch(line))
    yaml = YAML()
    yaml.preserve_quotes = True
    yaml.width = 120
    changed = [part for part in _SECTION.split(bare) if present.get(key := part.partition(":")[0]) != values.get(key)]
    item = _FIRST_ITEM.search("".join(changed) + bare)
    offset = len(item["offset"]) if item else 2
    yaml.indent(sequence=offset + 2, offset=offset)
    with suppress(InputError, YAMLError):
        tree = yaml.load(bare)
        untouched = dict(zip(_sections(yaml, tree), _SECTION.split(bare), strict=False))
        sections = _sections(yaml, _updated(yaml, tree, present, values))
        edited = _with_remarks(text, "".join(untouched.get(section, section) for section in sections))
        if parse_yaml(edited, source) == values:
            return edited
    raise InputError(f"{source}: this change cannot be written into the file's YAML; make it in a text editor")


def _sections(yaml: YAML, tree: Any) -> list[str]:
    """The text of each top-level key."""
    yaml.dump(tree, text := StringIO())
    return _SECTION.split(text.getvalue())


def _updated(yaml: YAML, node: Any, old: Any, new: Any) -> Any:
    """ruamel.yaml's `node`, which holds `old`, changed to hold `new`. A node that is shared is replaced instead."""
    if old == new:
        return node
    is_alike = isinstance(old, dict | list) and type(old) is type(new) and old and new
    if not is_alike or node.anchor.value or getattr(node, "merge", None):
        return yaml.load(write_yaml({"value": new}, compact=True))["value"]
    if isinstance(new, dict):
        for key in old.keys() - new.keys():
            del node[key]
        for key, value in new.items():
            node[key] = _updated(yaml, node.get(key), old.get(key), value)
        return node
    matcher = SequenceMatcher(None, list(map(_likeness, old)), list(map(_likeness, new)))
    for _, start, end, new_start, new_end in reversed(matcher.get_opcodes()):
        items = new[new_start:new_end]
        for index in reversed(range(start + len(items), end)):
            del node[index]
        for index, item in enumerate(items, start):
            if index < end:
                node[index] = _updated(yaml, node[index], old[index], item)
            else:
                node.insert(index, _updated(yaml, None, None, item))
    return node


def _likeness(value: Any) -> Any:
    """A hashable stand-in for a value, which is the same for 2 and 2.0."""
    if isinstance(value, dict):
        return frozenset((key, _likeness(item)) for key, item in value.items())
    return tuple(map(_likeness, value)) if isinstance(value, list) else value


def _with_remarks(original: str, edited: str) -> str:
    """`edited`, with each comment and blank line of `original` above the line that it stood above."""
    lines: list[str] = []
    remarks = [""]  # those above each of `lines`, and those at the end
    for line in original.splitlines():
        if _REMARK.fullmatch(line):
            remarks[-1] += f"{line}\n"
        else:
            lines.append(line.strip())
            remarks.append("")
    spaced = {found[1]: found[0] for found in _END_REMARK.finditer(original)}
    result = _END_REMARK.sub(lambda found: spaced.get(found[1], found[0]), edited).splitlines(keepends=True)
    above = [""] * (len(result) + 1)
    matcher = SequenceMatcher(None, lines, [line.strip() for line in result])
    for _, start, end, new_start, new_end in matcher.get_opcodes():
        for offset, remark in enumerate(remarks[start:end]):
            above[min(new_start + offset, new_end)] += remark
    above[len(result) if lines else 0] += remarks[-1]
    return "".join(remark + line for remark, line in zip(above, [*result, ""], strict=True))
