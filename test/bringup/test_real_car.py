"""Nothing of a real car is left at a default that describes the simulated one."""

import shutil
from pathlib import Path

import pytest

from safe_mpc_ros.bringup import node_sets
from safe_mpc_ros.bringup.real_car import real_car
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.nodes.runtime.interfaces import remappings

ROAD = "route: {points: [[0, 0], [50, 0]], speed: 8}\n"
PLACED = ROAD + "origin: [57.78, 12.77]\n"
BODY = "wheelbase=2.9 length=4.9 width=2 rear_overhang=1 max_steering=0.5 max_speed=8 sensor_offset=1.5"
ACTUATORS = "acceleration_delay=0 acceleration_rate=4 steering_delay=0.1 steering_frequency=15 steering_damping=1"
OF_VEHICLE = [f"vehicle.{assignment}" for assignment in BODY.split()]
LIDAR = ["lidar.x=1.5", "lidar.z=1.9"]
CAN_CAR = [*OF_VEHICLE, *LIDAR, "can.profile=generic", "localization.antenna_x=1", "localization.imu_x=0"]
AUTOWARE_CAR = [*OF_VEHICLE, "vehicle.steering_ratio=15", "vehicle.max_braking=4"]


@pytest.fixture
def car(tmp_path):
    def car(assignments=CAN_CAR, site=PLACED, remap=(), scripted_people=False, **options):
        (tmp_path / "site.yaml").write_text(site)
        return real_car(tmp_path / "site.yaml", None, assignments, remap, scripted_people, **options)

    return car


@pytest.fixture
def profile(tmp_path):
    """The assignment of the generic profile, after replacements in it."""

    def profile(**replacements):
        path = Path(shutil.copytree(bundled("vehicles"), tmp_path / "car", dirs_exist_ok=True), "generic.yaml")
        lines = [line for line in path.read_text().splitlines() if line.partition(":")[0] not in replacements]
        path.write_text("\n".join(lines + [f"{key}: {value}" for key, value in replacements.items() if value]))
        return f"can.profile={path}"

    return profile


def refusal(make, *arguments, **options):
    with pytest.raises(InputError) as raised:
        make(*arguments, **options)
    return str(raised.value)


def test_with_no_parameters_one_refusal_lists_everything_and_stating_that_is_enough(car):
    message = refusal(car, [], ROAD)
    assert [name for assignment in CAN_CAR if (name := assignment.partition("=")[0]) not in message] == []
    assert "`origin`" in message and "\n" not in message
    assert car().settings.vehicle.width == 2  # stated, though it is also the default


@pytest.mark.parametrize("left_out", CAN_CAR)
def test_each_setting_is_missed_alone(car, left_out):
    message = refusal(car, [assignment for assignment in CAN_CAR if assignment != left_out])
    assert left_out.partition("=")[0] in message and message.count("vehicle.") <= 2  # and docs/vehicle.md


def test_a_rehearsal_runs_all_the_same_and_says_what_the_car_would_need(car):
    warnings = car([], is_rehearsal=True).warnings
    assert any("would be refused" in warning and "vehicle.wheelbase" in warning for warning in warnings)


def test_the_profile_must_state_its_braking_and_its_limits_become_the_defaults(car, profile):
    assert "max_braking in" in refusal(car, [*CAN_CAR, profile(max_braking=None)])
    settings = car([*CAN_CAR, profile(max_braking=3.5, max_acceleration=1.5, timeout=0.1)]).settings
    assert (settings.vehicle.max_braking, settings.vehicle.max_acceleration, settings.can.rate) == (3.5, 1.5, 40)


def test_the_steering_ratio_is_stated_once(car, profile):
    assert car([*CAN_CAR, profile(steering_ratio=14)]).settings.vehicle.steering_ratio == 14
    assert "state it there alone" in refusal(car, [*CAN_CAR, profile(steering_ratio=14), "vehicle.steering_ratio=16"])
    assert "vehicle.steering_ratio" in refusal(car, [*CAN_CAR, profile(steering_ratio=1)])
    assert car([*CAN_CAR, profile(steering_ratio=1), "vehicle.steering_ratio=16"]).settings.vehicle.steering_ratio == 16


def test_the_top_speed_is_3_m_s_until_every_actuator_is_stated(car):
    actuators = [f"vehicle.{assignment}" for assignment in ACTUATORS.split()]
    slow, fast = car([*CAN_CAR, *actuators[1:]]), car([*CAN_CAR, *actuators])
    assert (slow.settings.vehicle.max_speed, slow.scenario.site.route.speed.max()) == (3, pytest.approx(3))
    assert slow.settings.vehicle.acceleration_delay > 0 and "vehicle.acceleration_delay" in slow.warnings[0]
    assert (fast.settings.vehicle.max_speed, fast.settings.vehicle.acceleration_delay) == (8, 0)
    assert car([*CAN_CAR, "vehicle.max_speed=2"]).settings.vehicle.max_speed == 2


def test_the_defaults_allow_for_a_crest_a_dead_sensor_and_an_external_pose_and_give_way_to_the_user(car):
    own, external = car().settings, car([*CAN_CAR, "localization.source=odometry"], ROAD).settings
    assert own.safety.grade_change == own.safety.max_grade and own.objects.needs_sign_of_life
    assert own.localization.publish_tf and not own.localization.use_orientation
    assert external.safety.acceleration_error == 0.3 and not external.localization.publish_tf
    assert car([*CAN_CAR, "safety.grade_change=0"]).settings.safety.grade_change == 0


def test_an_object_list_alone_needs_the_site_to_say_what_hides_people(car):
    no_lidar, objects = [each for each in CAN_CAR if each not in LIDAR], ["/tracks:=/perception/objects"]
    assert "`occluders`" in refusal(car, no_lidar, remap=objects)
    assert "`occluders`" in refusal(car, no_lidar) and "`occluders`" in refusal(car, remap=objects)
    assert car(no_lidar, PLACED + "occluders: []", objects) and car(remap=[*objects, "/points:=/lidar/points"])
    assert car(no_lidar, remap=[*objects, "/grid:=/perception/ground"]) and car(no_lidar, scripted_people=True)


def test_a_lidar_is_never_placed_like_the_simulated_one(car):
    no_lidar = [each for each in CAN_CAR if each not in LIDAR]
    assert ("lidar/points", "unused/lidar/points") in car(no_lidar, PLACED + "occluders: []").rules
    assert "lidar.x" in refusal(car, no_lidar, PLACED + "occluders: []", ["/points:=/lidar/points"])


def test_one_rule_sets_up_an_autoware_car(car):
    autoware = car(AUTOWARE_CAR, ROAD, ["autoware"])
    assert (autoware.settings.can.profile, autoware.settings.localization.source) == ("autoware", "odometry")
    assert dict(autoware.rules) == {
        "localization/external": "/localization/kinematic_state",
        "lidar/points": "/sensing/lidar/top/pointcloud_raw_ex",
        "perception/objects": "/perception/object_recognition/tracking/objects",
    }
    assert "vehicle.steering_ratio, vehicle.max_braking" in refusal(car, OF_VEHICLE, ROAD, ["autoware"])
    assert list(dict(car(AUTOWARE_CAR, ROAD, ["autoware"], scripted_people=True).rules)) == ["localization/external"]


def test_an_origin_must_not_move_autowares_map(car):
    stored = Path(__file__).parents[1] / "release/18038a9"
    site = (stored / "from_map.yaml").read_text().replace("street.osm", str(stored / "street.osm"))
    assert "the map's own coordinates" in refusal(car, AUTOWARE_CAR, site, ["autoware"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [("faults: [{at: 1, gnss: lost}]", "faults"), ("occluders: [[[20, -5], [22, -5], [22, 5], [20, 5]]]", "occluder")],
)
def test_a_file_that_is_only_fit_for_simulation_is_refused(car, text, cause):
    assert cause in refusal(car, site=PLACED + text)


def test_scripted_people_come_only_on_request_and_the_simulated_car_never(car, tmp_path):
    def names(**options):
        return {member.name for member in node_sets.vehicle(tmp_path, car(**options))}

    plain = names()
    assert plain == {"localization", "perception", "prediction", "controller", "can_bridge", "visualizer"}
    assert names(scripted_people=True) == plain - {"perception"} | {"scripted_people"}
    assert names(site=PLACED + "sensor: {kind: lidar}", scripted_people=True) == plain | {"scripted_people"}


def test_a_remapping_names_the_drivers_topic_first_and_wins_over_autowares():
    assert remappings(["/fix:=/gnss/fix"]) == [("gnss/fix", "/fix")]
    assert [pair for pair in remappings(["autoware", "/top:=/lidar/points"]) if "lidar" in pair[0]] == [
        ("lidar/points", "/top")
    ]
    assert "your topic, then" in refusal(remappings, ["/gnss/fix:=/fix"])
