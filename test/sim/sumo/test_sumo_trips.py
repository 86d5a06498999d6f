"""The trips that a campaign draws in a town."""

import subprocess
from pathlib import Path

import pytest
import sumo
from sumo_crossroads import crossroads

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.campaign.trips import trip_episode


def test_trips_differ_and_repeat_and_can_be_driven_in_a_town_that_keeps_left(tmp_path):
    words = "--grid --grid.number=3 --grid.length=70 --lefthand --sidewalks.guess --crossings.guess -o town.net.xml"
    netgenerate = Path(sumo.SUMO_HOME, "bin/netgenerate")
    subprocess.run([netgenerate, *words.split()], cwd=tmp_path, check=True, capture_output=True)
    (config := tmp_path / "town.sumocfg").write_text('<configuration><net-file value="town.net.xml"/></configuration>')
    first, second, again = (trip_episode((str(config),), number, 0) for number in (0, 1, 0))
    assert first.document == again.document != second.document
    site = first.scenario(Settings()).site
    assert 115 < site.route.length < 300
    assert not site.deviations, "the route can be steered"


def test_a_town_that_is_too_small_for_a_trip_is_refused(tmp_path):
    crossroads(tmp_path)
    with pytest.raises(InputError, match="no way for cars of 120 to 250 m"):
        trip_episode((str(tmp_path / "town.sumocfg"),), 0, 0)
