"""YAML documents checked against a pydantic model. Every refusal names the file, the line and the cause."""

import difflib
import re
import reprlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.text import MEGABYTE, read_text
from safe_mpc_ros.files.yaml_text import line_of, parse_yaml

MAX_DOCUMENT_SIZE = 40 * MEGABYTE

Model = TypeVar("Model", bound=BaseModel)
Keys = Sequence[str | int]
Refusal = Callable[[Keys, str], InputError]  # makes the error for a faulty value, from its keys and the cause


@dataclass(frozen=True)
class Document:
    """A YAML text and its values, kept together so that a fault found later can still be given its line."""

    text: str
    source: str
    values: Any

    @classmethod
    def read(cls, path: Path) -> "Document":
        """The document in a file."""
        return cls.parse(read_text(path, MAX_DOCUMENT_SIZE), str(path))

    @classmethod
    def parse(cls, text: str, source: str) -> "Document":
        """The document in `text`, which messages call `source`. An empty one has no keys."""
        text = text.replace("\u00a0", " ")  # web pages indent with no-break spaces
        values = parse_yaml(text, source)
        return cls(text, source, {} if values is None else values)

    def validate(self, model: type[Model]) -> Model:
        """The values as a `model`."""
        return validated(model, self.values, self.refusal)

    def refusal(self, keys: Keys, cause: str) -> InputError:
        """The error to raise about the value that `keys` lead to."""
        place = f"{self.source}, line {line_of(self.text, keys)}"
        return InputError(f"{place}: {dotted(keys)}: {cause}" if keys else f"{place}: {cause}")


def validated(model: type[Model], values: Any, refusal: Refusal) -> Model:
    """`values` as a `model`. If they do not fit it, raises the `refusal` of the fault that is most worth telling."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise refusal(*explain(error, model)) from None


def explain(error: ValidationError, model: type[BaseModel]) -> tuple[Keys, str]:
    """The keys and the cause of the one fault that is most worth telling."""
    # A misspelt key also makes the right one missing, and a newer format brings unknown keys.
    fault = min(error.errors(), key=lambda e: (e["loc"] != ("version",), e["type"] != "extra_forbidden"))
    return fault["loc"], _cause(fault, model)


def dotted(keys: Keys) -> str:
    """`("walkways", 0, "width")` as `walkways[0].width`."""
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys).removeprefix(".")


def flattened(sections: Mapping[str, Any]) -> dict[str, Any]:
    """The values of all sections, each under `section.name`."""
    return {f"{section}.{name}": value for section, values in sections.items() for name, value in values.items()}


def _cause(fault: ErrorDetails, model: type[BaseModel]) -> str:
    given, context = reprlib.repr(fault["input"]), fault.get("ctx", {})
    if fault["input"] is None:
        given = "empty"
    match fault["type"]:
        case "extra_forbidden":
            return f"unknown key; {_suggestion(fault['loc'], model)}"
        case "missing":
            return "is missing"
        case "value_error":
            return str(context["error"])
        case "model_type" | "dict_type":
            return f"should be `key: value` pairs, but is {given}"
        case "tuple_type" | "list_type":
            return f"should be a list, but is {given}"
        case "too_short":
            return f"needs at least {context['min_length']} items, but has {context['actual_length']}"
        case "too_long":
            return f"has more than the limit of {context['max_length']:,} items"
        case "float_parsing" if re.fullmatch(r"[-+]?\d+,\d+", str(fault["input"])):
            return f"should be a number with a decimal point, but is {given}"
        case "float_parsing" | "float_type":
            return f"should be a number, but is {given}"
    return f"{fault['msg'].removeprefix('Input ')}, but is {given}"


def _suggestion(keys: Keys, model: type[BaseModel]) -> str:
    *parents, unknown = (key for key in keys if isinstance(key, str))
    known = list(_key_paths(model))
    siblings = [path[-1] for path in known if list(path[:-1]) == parents]
    close, loose = (difflib.get_close_matches(unknown.lower(), siblings, cutoff=cutoff) for cutoff in (0.75, 0.55))
    elsewhere = [dotted(path) for path in known if path[-1] == unknown]
    if guesses := close or elsewhere or loose:
        return f"did you mean '{guesses[0]}'?"
    return f"the keys here are {', '.join(siblings)}" if siblings else "check its spelling"


def _key_paths(annotation: Any, parents: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            path = (*parents, field.alias or name)
            yield path
            yield from _key_paths(field.annotation, path)
    for argument in get_args(annotation):
        yield from _key_paths(argument, parents)
