"""XML text to a tree whose elements know their lines."""

from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from safe_mpc_ros.errors import InputError

MAX_DEPTH = 50


class Located(Element):
    """An element, and the line on which it starts."""

    line: int


def parse_xml(text: str, path: Path, root: str) -> Element:
    """The tree under the element `root`, with namespace prefixes dropped from its tags."""
    builder, parser = TreeBuilder(element_factory=Located), expat.ParserCreate()
    blank_lines = text[: len(text) - len(text.lstrip())].count("\n")  # expat allows none before the declaration
    depth = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        line = parser.CurrentLineNumber + blank_lines
        tag = tag.rpartition(":")[2]
        if depth == 0 and tag != root:
            raise InputError(f"{path}, line {line}: expected <{root}>, but found <{tag}>")
        if (depth := depth + 1) > MAX_DEPTH:
            raise InputError(f"{path}, line {line}: nested deeper than the limit of {MAX_DEPTH} levels")
        builder.start(tag, attributes).line = line  # type: ignore[attr-defined]

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag.rpartition(":")[2])

    def refuse_entity(*_: object) -> None:
        raise InputError(f"{path}, line {parser.CurrentLineNumber + blank_lines}: XML entities are not allowed")

    parser.StartElementHandler, parser.EndElementHandler, parser.EntityDeclHandler = start, end, refuse_entity
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        hint = "; is the file cut off?" if cause.startswith(("no element", "unclosed")) else ""
        raise InputError(f"{path}, line {error.lineno + blank_lines}: not valid XML: {cause}{hint}") from None
    return builder.close()


def line_of(element: Element) -> int:
    """The line on which an element from `parse_xml` starts."""
    assert isinstance(element, Located)
    return element.line


def number_in(element: Element, name: str, text: str | None, bound: float, path: Path) -> float:
    """`text`, which is the value called `name` of `element`, as a number within ±`bound`."""
    try:
        value = float(text or "")
    except ValueError:
        value = float("nan")
    if not abs(value) <= bound:
        given = "missing" if text is None else repr(text[:40])
        raise InputError(
            f"{path}, line {line_of(element)}: {name} should be a number within ±{bound:g}, but is {given}"
        )
    return value
