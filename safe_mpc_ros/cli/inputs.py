"""What several commands begin with. Each step loads its libraries only once it is needed, so that --help is quick."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING

from safe_mpc_ros.files.bundled import scenario_path
from safe_mpc_ros.settings import Settings, load_settings

if TYPE_CHECKING:
    from safe_mpc_ros.site.scenario import Scenario


def settings_and_scenario(path: Path, params: Path | None, assignments: Sequence[str]) -> tuple[Settings, "Scenario"]:
    """`path` is a scenario file, or the name of a bundled one."""
    from safe_mpc_ros.site.scenario import load_scenario

    settings = load_settings(params, assignments)
    return settings, load_scenario(scenario_path(path), settings)


@contextmanager
def on_ros(remap: Sequence[str] = ()) -> Iterator[Event]:
    """Join the running nodes. The event is set by Ctrl-C."""
    from safe_mpc_ros.nodes.runtime.context import require_ros, ros_context

    require_ros()
    from safe_mpc_ros.bringup.processes import remap_arguments
    from safe_mpc_ros.nodes.runtime.interfaces import remappings
    from safe_mpc_ros.nodes.runtime.signals import stop_requests

    arguments = ["--ros-args", "--disable-external-lib-logs", *remap_arguments(remappings(remap))]
    with stop_requests() as stop, ros_context(arguments):
        yield stop
