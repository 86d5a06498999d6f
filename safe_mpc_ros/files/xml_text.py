"""XML text to a tree whose elements know their lines."""

from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from lxml import etree

from safe_mpc_ros.errors import InputError

Element: TypeAlias = etree._Element


def parse_xml(text: str, path: Path, root: str) -> Element:
    """The tree under the element `root`, without comments, and with namespaces dropped from its tags."""
    # Recovering passes over a namespace that is not declared. Anything worse is refused below.
    parser = etree.XMLParser(encoding="utf-8", recover=True, resolve_entities=False, remove_comments=True)
    tree = etree.fromstring(text.lstrip().encode(), parser)
    if faults := parser.error_log.filter_from_fatals():
        hint = "; is the file cut off?" if faults[0].line > text.strip().count("\n") else ""
        raise InputError(f"{path}, line {faults[0].line}: not valid XML: {faults[0].message.strip()}{hint}")
    if next(tree.iter(etree.Entity), None) is not None:  # what it stands for would be missing
        raise InputError(f"{path}: XML entities are not allowed")
    etree.strip_elements(tree, etree.ProcessingInstruction)
    for element in tree.iter():
        element.tag = element.tag.rpartition("}")[2].rpartition(":")[2]
    if tree.tag != root:
        raise refusal(path, tree, f"expected <{root}>, but found <{tree.tag}>")
    return tree


def refusal(path: Path, element: Element, cause: str) -> InputError:
    """The error to raise about an element from `parse_xml`."""
    return InputError(f"{path}, line {element.sourceline}: {cause}")


def number_in(element: Element, name: str, text: str | None, bound: float, path: Path) -> float:
    """`text`, which is the value called `name` of `element`, as a number within ±`bound`."""
    with suppress(ValueError):
        if abs(value := float(text or "")) <= bound:
            return value
    given = "missing" if text is None else repr(text[:40])
    raise refusal(path, element, f"{name} should be a number within ±{bound:g}, but is {given}")
