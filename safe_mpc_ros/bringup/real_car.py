"""What the vehicle launch and its rehearsal run with: nothing of a real car is left at the simulated one's default."""

import math
from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from safe_mpc_ros.bringup.site_check import check_site
from safe_mpc_ros.canbus.profile import LEAST_PERIODS, Profile, load_profile
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.bundled import scenario_path
from safe_mpc_ros.files.documents import Document
from safe_mpc_ros.nodes.runtime.interfaces import OF_PERCEPTION, Rules, remappings
from safe_mpc_ros.nodes.runtime.network import small_buffers
from safe_mpc_ros.settings import Settings, load_settings
from safe_mpc_ros.settings.can import AUTOWARE
from safe_mpc_ros.settings.sources import stated_names
from safe_mpc_ros.site.scenario import Scenario, load_scenario

UNIDENTIFIED_SPEED = 3.0  # m/s

_OF_EVERY_CAR = ("wheelbase", "length", "width", "rear_overhang", "max_steering", "max_speed")
_ACTUATORS = ("acceleration_delay", "acceleration_rate", "steering_delay", "steering_frequency", "steering_damping")
_GREATEST_GRADE_CHANGE = 0.2  # that the setting takes
_OF_LIDARS = {"lidar/points", "lidar/scan"}
_OF_FREE_GROUND = {*_OF_LIDARS, "perception/ground", "perception/detections"}
_OF_OBJECT_LISTS = {"perception/objects", "perception/sign_of_life"}

_DEFAULTS = {
    "vehicle.acceleration_delay": 0.3,  # a RAV4's dead time and lag together
    "safety.drive_strength": 1.25,  # its brakes gave 1.19 times the request
    "localization.use_orientation": False,  # many an IMU gives it against magnetic north, or against its start
    "objects.needs_sign_of_life": True,
}
_WITH_EXTERNAL_POSE = {
    "localization.publish_tf": False,  # whoever gives the pose owns the frame
    "safety.acceleration_error": 0.3,  # differences of the speed were out by up to 0.21 m/s² in full braking
}
_WITH_AUTOWARE = {"can.profile": AUTOWARE, "localization.source": "odometry"}
_AUTOWARE_RATE = 40.0  # Hz; Autoware's own commands come every 0.03 s


@dataclass(frozen=True)
class RealCar:
    """The checked inputs of the vehicle launch."""

    settings: Settings
    scenario: Scenario
    rules: Rules
    scripted_people: bool
    warnings: Sequence[str]


def real_car(
    site: Path,
    params: Path | None,
    assignments: Sequence[str],
    remap: Sequence[str],
    scripted_people: bool,
    is_rehearsal: bool = False,
) -> RealCar:
    """The settings, the site and the remappings of a real car, checked.

    Raises one `InputError` that lists all that is still to be stated. A rehearsal only warns of that.
    The rule `autoware` in `remap` sets up an Autoware car.
    """
    stated, is_autoware = stated_names(params, assignments), AUTOWARE in remap
    base = Settings().changed(_WITH_AUTOWARE if is_autoware else {})
    settings = load_settings(params, assignments, base.changed(_defaults(load_settings(params, assignments, base))))
    warnings = []
    unidentified = [f"vehicle.{name}" for name in _ACTUATORS if f"vehicle.{name}" not in stated]
    if unidentified and settings.vehicle.max_speed > UNIDENTIFIED_SPEED:
        settings = settings.changed({"vehicle.max_speed": UNIDENTIFIED_SPEED})
        warnings.append(
            f"the top speed is {UNIDENTIFIED_SPEED:g} m/s until {', '.join(unidentified)} are stated: "
            "`safe-mpc identify` fits them"
        )
    site = scenario_path(site)
    scenario, rules = load_scenario(site, settings), remappings(remap)
    if scripted_people:  # which must not be published as a real driver's
        rules = [(ours, theirs) for ours, theirs in rules if not ours.startswith(OF_PERCEPTION)]

    missing = [*_unstated(settings, stated, is_autoware), *_site_gaps(site, scenario, settings, is_autoware)]
    if not scripted_people:
        has_lidar = is_autoware or {"lidar.x", "lidar.z"} <= stated  # Autoware's /tf_static places its lidar
        missing += _perception_gaps(scenario, stated, rules, has_lidar)
        if has_lidar or is_rehearsal:
            warnings += small_buffers()
        else:  # or one that publishes under our own name would be placed like the simulated car's
            rules += [(name, f"unused/{name}") for name in sorted(_OF_LIDARS)]
            warnings.append("no lidar is used, since lidar.x and lidar.z are not stated")
    refusal = f"a real car needs {'; '.join(missing)}. docs/vehicle.md says why"
    if missing and not is_rehearsal:
        raise InputError(refusal)
    if scenario.faults:
        raise InputError(f"{scenario.name}: `faults` are for simulation: remove them before a real drive")
    findings = check_site(scenario, settings)
    if errors := [finding.text for finding in findings if finding.is_error]:
        raise InputError(f"{scenario.name}: {errors[0]}")
    warnings += [f"this would be refused: {refusal}"] * bool(missing) + [finding.text for finding in findings]
    return RealCar(settings, scenario, rules, scripted_people, warnings)


def _defaults(settings: Settings) -> dict[str, Any]:
    """What takes the place of the usual defaults, given the user's other settings."""
    defaults: dict[str, Any] = _DEFAULTS | (_WITH_EXTERNAL_POSE if settings.localization.source == "odometry" else {})
    # A level road may tip into the steepest grade that is allowed, and no uphill then counts as helping the brakes.
    defaults["safety.grade_change"] = min(settings.safety.max_grade, _GREATEST_GRADE_CHANGE)
    profile = load_profile(settings.can.profile)
    if not isinstance(profile, Profile):
        return defaults | {"can.rate": _AUTOWARE_RATE}
    usual = Settings()
    return defaults | {
        "can.rate": min(usual.can.rate * math.ceil(LEAST_PERIODS / profile.timeout / usual.can.rate), 100.0),
        "vehicle.max_braking": max(min(usual.vehicle.max_braking, profile.max_braking), 1.0),
        "vehicle.max_acceleration": max(min(usual.vehicle.max_acceleration, profile.max_acceleration), 0.3),
    }


def _unstated(settings: Settings, stated: Set[str], is_autoware: bool) -> Iterator[str]:
    names = [f"vehicle.{name}" for name in _OF_EVERY_CAR]
    profile = load_profile(settings.can.profile)
    if not isinstance(profile, Profile):
        names += ["vehicle.steering_ratio", "vehicle.max_braking"]
    elif "can.profile" not in stated and not is_autoware:
        names.append("can.profile")
    elif profile.steering_ratio == 1:
        names.append("vehicle.steering_ratio")
    if absent := [name for name in names if name not in stated]:
        yield f"the settings {', '.join(absent)}"
    if isinstance(profile, Profile) and math.isinf(profile.max_braking):
        yield f"max_braking in {profile.path}"
    mounting = [name for name in ("localization.antenna_x", "localization.imu_x") if name not in stated]
    if mounting and settings.localization.source == "filter":
        yield f"the mounting {', '.join(mounting)} (0 leaves it to /tf_static)"


def _site_gaps(path: Path, scenario: Scenario, settings: Settings, is_autoware: bool) -> Iterator[str]:
    if settings.localization.source == "filter" and not scenario.site.georeferenced:
        yield f"an `origin` in {path}, to know where the site is"
    written = Document.read(path).values
    entry = written.get("map")
    if is_autoware and entry and (written.get("origin") or (isinstance(entry, dict) and entry.get("origin"))):
        yield f"no `origin` in {path}, since Autoware's pose is in the map's own coordinates"


def _perception_gaps(scenario: Scenario, stated: Set[str], rules: Rules, has_lidar: bool) -> Iterator[str]:
    if "vehicle.sensor_offset" not in stated:
        yield "the place of its sensor, vehicle.sensor_offset"
    remapped = dict(rules).keys()
    is_list_alone = not remapped & _OF_FREE_GROUND and (not has_lidar or remapped & _OF_OBJECT_LISTS)
    if remapped & _OF_LIDARS and not has_lidar:
        yield "the lidar's mounting, lidar.x and lidar.z"
    elif is_list_alone and not scenario.site.states_occluders:
        lidar = "" if has_lidar else "a lidar, with lidar.x and lidar.z, or else "
        yield f"{lidar}the site's `occluders`, even if that is []: an object list leaves out walls and hedges"
