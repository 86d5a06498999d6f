"""Loads a researcher's own code, which a setting names as `module:name`."""

from pkgutil import resolve_name
from typing import Any

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.settings import Settings


def plugged_in(settings: Settings, name: str, built_in: Any, methods: tuple[str, ...] = ()) -> Any:
    """What the setting `plugins.<name>` names, which must have `methods`; or `built_in` if it is empty."""
    if not (path := getattr(settings.plugins, name)):
        return built_in
    try:
        found = resolve_name(path)
    except (ImportError, AttributeError, SyntaxError) as error:
        raise InputError(f"plugins.{name}: cannot load {path}: {error}. Is its folder on PYTHONPATH?") from None
    if not callable(found):
        raise InputError(f"plugins.{name}: {path} is neither a class nor a function")
    if missing := [method for method in methods if not hasattr(found, method)]:
        raise InputError(f"plugins.{name}: {path} has no {', '.join(missing)}; see docs/extending.md")
    return found
