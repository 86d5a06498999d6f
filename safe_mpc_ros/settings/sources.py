"""Settings from a parameter file and from `--set`, and back into a file."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.documents import Document, dotted, explain
from safe_mpc_ros.files.drafts import new_file
from safe_mpc_ros.files.yaml_text import parse_yaml, write_yaml
from safe_mpc_ros.settings.migration import REMOVED, migrated
from safe_mpc_ros.settings.schema import Settings

_ROS_KEY = "ros__parameters"
_NODE_PARAMETERS = {"use_sim_time", "site", "seed", "start_time", "clock_rate"}  # at home in a ROS file; no settings
_STEERING_RATIO = "vehicle.steering_ratio"
_DEFAULTS = Settings().model_dump(mode="json")


@dataclass(frozen=True)
class _Given:
    """One value, and the way to blame the place that it came from."""

    key: str  # section.name
    value: Any
    refusal: Callable[[str], InputError]


def load_settings(
    file: Path | None = None,
    assignments: Sequence[str] = (),
    base: Settings | None = None,
    parameters: Mapping[str, Any] | None = None,
) -> Settings:
    """`base` or the defaults, then `file`, then a node's ROS `parameters`, then each `section.name=value`.

    The file may be a ROS parameter file. It and the parameters may have been stored with an earlier release.
    """
    given = _all_given(file, assignments, parameters or {})
    try:
        return (base or Settings()).changed({item.key: _checked(item) for item in given})
    except ValidationError as error:
        keys, cause = explain(error, Settings)
        raise _culprit(given, dotted(keys[:2]), cause).refusal(cause) from None


def stated_names(file: Path | None, assignments: Sequence[str]) -> set[str]:
    """The settings, as `section.name`, that these give a value, even if that is the default."""
    return {item.key for item in _all_given(file, assignments, {})}


def write_settings(path: Path, settings: Settings, comment: str = "") -> None:
    """Write a parameter file that holds whatever differs from the defaults, below `comment`."""
    sections = {
        section: {name: value for name, value in values.items() if value != _DEFAULTS[section][name]}
        for section, values in settings.model_dump(mode="json").items()
    }
    if "profile" in sections["can"] and Path(settings.can.profile).suffix:
        sections["can"]["profile"] = os.path.relpath(settings.can.profile, path.parent)
    heading = "".join(f"# {line}\n" for line in comment.splitlines())
    text = heading + write_yaml({section: values for section, values in sections.items() if values})
    with new_file(path, overwrite=True) as draft:
        draft.write_text(text, encoding="utf-8")


def _all_given(file: Path | None, assignments: Sequence[str], parameters: Mapping[str, Any]) -> list[_Given]:
    given = _from_file(Path(file)) if file else []
    given += [_Given(key, value, partial(_refusal, f"parameter {key}")) for key, value in migrated(parameters).items()]
    given += map(_from_assignment, assignments)
    return given + _from_profile({item.key: item for item in given})


def _from_profile(given: Mapping[str, _Given]) -> list[_Given]:
    """The steering ratio in a vehicle profile's file. A ratio of 1 says only that its signals are the road wheels'."""
    if "can.profile" not in given or not os.path.isfile(path := str(given["can.profile"].value)):  # noqa: PTH113
        return []
    document = Document.read(Path(path))
    ratio = document.values.get("steering_ratio", 1) if isinstance(document.values, dict) else 1
    if ratio == 1:
        return []
    if (other := given.get(_STEERING_RATIO)) and other.value != ratio:
        raise other.refusal(f"is {ratio} in the vehicle profile {path}: state it there alone")
    return [_Given(_STEERING_RATIO, ratio, partial(document.refusal, ("steering_ratio",)))]


def _from_file(path: Path) -> list[_Given]:
    document = Document.read(path)
    if not isinstance(document.values, dict):
        raise document.refusal((), "should hold sections of `name: value` pairs")
    given: dict[str, _Given] = {}
    for keys, value in _leaves(document.values, ()):
        in_ros_file = _ROS_KEY in keys
        key = ".".join(keys[keys.index(_ROS_KEY) + 1 :] if in_ros_file else keys)
        if (in_ros_file and key in _NODE_PARAMETERS) or (key in _DEFAULTS and value is None):
            continue
        refusal = partial(document.refusal, keys)
        if key == "can.profile" and isinstance(value, str) and Path(value).suffix:
            value = str(path.parent / value)
        for name, present in migrated({key: value}).items():
            if name in given and given[name].value != present:
                raise refusal(f"is already set to {given[name].value!r}; all nodes share one set of settings")
            given[name] = _Given(name, present, refusal)
    return list(given.values())


def _leaves(tree: dict[Any, Any], parents: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _leaves(value, (*parents, str(key)))
        else:
            yield (*parents, str(key)), value


def _refusal(place: str, cause: str) -> InputError:
    return InputError(f"{place}: {cause}")


def _from_assignment(assignment: str) -> _Given:
    refusal = partial(_refusal, f"--set {assignment}")
    key, equals, text = assignment.partition("=")
    if not equals:
        raise refusal("should be section.name=value")
    if reason := REMOVED.get(key.strip()):
        raise refusal(f"this setting has been removed, since {reason}. Leave it out")
    return _Given(key.strip(), parse_yaml(text, f"--set {assignment}"), refusal)


def _checked(item: _Given) -> Any:
    """The item's value, unless it is given for a whole section, or is a truth value where a number belongs."""
    section, _, name = item.key.partition(".")
    if section in _DEFAULTS and not name:
        raise item.refusal(f"is a section; its settings are {', '.join(_DEFAULTS[section])}")
    default = _DEFAULTS.get(section, {}).get(name)
    if isinstance(item.value, bool) and type(default) in (int, float):
        raise item.refusal(f"should be a number, but is {str(item.value).lower()}")
    return item.value


def _culprit(given: list[_Given], key: str, cause: str) -> _Given:
    """The last value given for `key`. Where a rule ties several settings together, the last one that it names."""

    def fit(item: _Given) -> tuple[bool, bool, bool]:
        return item.key == key, f"{item.key}.".startswith(f"{key}.") or not key, item.key.rpartition(".")[2] in cause

    return max(reversed(given), key=fit)
