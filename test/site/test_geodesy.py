import numpy as np
import pytest
from pyproj import Geod

from safe_mpc_ros.site.geodesy import Geodesy

PLACES = {
    "zone edge": (57.7, 11.9999),
    "3° from the meridian": (49.0, 6.0001),
    "southern hemisphere": (-33.9, 149.9999),
    "equator": (-0.0001, 32.5),
    "date line": (-16.8, 179.9999),
    "south-west Norway": (60.4, 5.3),
}


@pytest.mark.parametrize("place", PLACES)
def test_a_straight_drive_has_no_jump_and_no_heading_bias(place):
    lat, lon = PLACES[place]
    geodesy, distances = Geodesy(lat, lon), np.arange(0.0, 200.0)
    lons, lats, _ = Geod(ellps="WGS84").fwd(*np.tile([[lon], [lat], [60.0]], 200), distances)
    x, y = geodesy.to_map(lats, lons)
    assert np.hypot(np.diff(x), np.diff(y)) == pytest.approx(1.0, abs=2e-3)
    yaw = np.arctan2(np.diff(y), np.diff(x))
    assert yaw - geodesy.convergence(x[1:], y[1:]) == pytest.approx(np.radians(90 - 60), abs=1e-4)
    assert np.column_stack(geodesy.to_wgs84(x, y)) == pytest.approx(np.column_stack([lats, lons]), abs=1e-9)
    assert not geodesy.is_out_of_reach(lats, lons).any()


@pytest.mark.parametrize("place", PLACES)
def test_the_frame_is_that_of_lanelet2(place):
    lanelet2 = pytest.importorskip("lanelet2")
    lat, lon = PLACES[place]
    other = (lat + 0.002, (lon + 0.003 + 180) % 360 - 180)
    expected = lanelet2.projection.UtmProjector(lanelet2.io.Origin(lat, lon)).forward(lanelet2.core.GPSPoint(*other))
    assert Geodesy(lat, lon).to_map(*other) == pytest.approx((expected.x, expected.y), abs=1e-6)


def test_a_frame_can_be_shifted_and_turned():
    geodesy = Geodesy(49.0, 9.0, x=100.0, y=200.0, rotation=np.pi / 2)
    lon, lat, _ = Geod(ellps="WGS84").fwd(9.0, 49.0, 90.0, 10.0)
    assert geodesy.to_map(lat, lon) == pytest.approx((100, 210), abs=0.01)
    assert geodesy.convergence(100.0, 200.0) == pytest.approx(np.pi / 2)
