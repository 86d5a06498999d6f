"""Whether the settings, the sensor and the vehicle profile suit the route."""

import math
from collections.abc import Iterator

from safe_mpc_ros.bringup.site_check.findings import Finding
from safe_mpc_ros.canbus.profile import load_profile
from safe_mpc_ros.control.speed_envelope import Envelope
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.site.scenario import Scenario


def check_settings(scenario: Scenario, settings: Settings) -> Iterator[Finding]:
    """What is too short or too slow for the route's speed, and what is left out."""
    yield from _horizon(scenario.site.route, settings)
    yield from _sight(scenario, settings)
    yield from _profile(settings)
    yield from _assumptions(scenario, settings)


def _horizon(route: Route, settings: Settings) -> Iterator[Finding]:
    control, vehicle, speed = settings.control, settings.vehicle, float(route.speed.max())
    # Beyond the cost horizon, the stabilizing set leaves part of the brakes to the reference.
    braking = max(vehicle.max_braking - settings.terminal.reference_acceleration, vehicle.max_braking / 2)
    stop = math.ceil((speed / braking + 1 / vehicle.acceleration_rate) / control.step)
    if control.horizon - control.cost_horizon < stop:
        yield Finding(
            control.horizon < stop,
            f"the horizon is too short to stop in: from {speed:.1f} m/s a stop takes {stop} steps, and "
            f"{control.horizon - control.cost_horizon} follow the cost horizon, so the car will drive slower; "
            f"set control.horizon to {control.cost_horizon + stop} or more",
        )


def _sight(scenario: Scenario, settings: Settings) -> Iterator[Finding]:
    envelope, vehicle, people = Envelope(settings), settings.vehicle, settings.prediction
    speed = max(float(scenario.site.route.speed.max()), scenario.start.speed)
    stop = envelope.stopping_distance(speed)
    approach = people.max_speed * float(envelope.stopping_time(speed)) + people.body_radius
    needed = stop + approach + vehicle.front - vehicle.sensor_offset
    if scenario.sensor.range < needed:
        yield Finding(
            True,
            f"the sensor range of {scenario.sensor.range:g} m is too short for {speed:.1f} m/s: stopping for somebody "
            f"who comes towards the car takes {needed:.0f} m; lower route.speed",
        )
    if people.lookahead < stop:
        yield Finding(
            True, f"prediction.lookahead is {people.lookahead:g} m, but a stop from {speed:.1f} m/s takes {stop:.0f} m"
        )


def _profile(settings: Settings) -> Iterator[Finding]:
    profile = load_profile(settings.can.profile)  # one that does not match its DBC is bad input, as it is for a drive
    try:
        profile.check(settings)
    except InputError as error:
        yield Finding(True, f"the vehicle profile does not fit the settings: {error}")


def _assumptions(scenario: Scenario, settings: Settings) -> Iterator[Finding]:
    site, start = scenario.site, scenario.start
    if not settings.prediction.virtual_pedestrians:
        yield Finding(False, "prediction.virtual_pedestrians is off, so the guarantee does not cover hidden people")
    if start.speed > site.route.speed[0] + 0.1:
        yield Finding(
            False, f"start.speed is {start.speed:g} m/s, but the route allows {site.route.speed[0]:.1f} there"
        )
    if scenario.duration < site.route.duration:
        yield Finding(False, f"duration is {scenario.duration:g} s, but the empty road takes {site.route.duration:.0f}")
    if not site.georeferenced and settings.localization.source == "filter":
        yield Finding(
            False, "the site has no origin, so it can only be simulated; add `origin: [lat, lon]` to drive it"
        )
