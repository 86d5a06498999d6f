"""The public maps and recordings that docs/data.md credits, which are not part of the project.

$SAFE_MPC_DATA holds data/ and scenarios/. Each folder of data/ is listed here with its GitHub repository, the commit
that was used, and its files. The converters are not part of the project.

maps/fzi_karlsruhe: fzi-forschungszentrum-informatik/Lanelet2 ae39c8d, lanelet2_maps/res/mapping_example.osm
maps/tartu_demo: UT-ADL/autoware_mini 86f035a, data/lanelet2/tartu_demo_l.osm
maps/kashiwanoha: tier4/scenario_simulator_v2 63ccb1d, in map/kashiwanoha_map/map/: lanelet2_map.osm, and
    private_road_and_walkway_ele_fix/lanelet2_map.osm as with_walkway.osm
maps/autoware_test_map: autowarefoundation/autoware_core 2d693b8, testing/autoware_test_utils/test_map/lanelet2_map.osm
pedestrians/sind_chongqing: SOTIF-AVLab/SinD 9fbd12a, in Data/Chongqing/: NR_ll2.osm, 6_22_NR_1/Ped_smoothed_tracks.csv
gnss_imu/rtklibexplorer_drive: rtklibexplorer/GNSS_IMU 8235ee6, in data/drive_0708/: gnss_1934_sf.pos, imu_1934.csv
gnss_imu/comma2k19_rav4: commaai/comma2k19 4c7f1a6, global_pose/ and processed_log/ of segment 40 in Example_1/
gnss_imu/robot_localization: cra-ros-pkg/robot_localization 1cb9533, test/test1.bag and test/test2.bag
gnss_imu/berkeley_genesis: MPC-Berkeley/genesis_path_follower 7f62ff6, under paths/: cpg_fast_lap.mat, rfs_path1.mat
routes/tartu_autoware_mini: UT-ADL/autoware_mini f0a4c3e, in data/trajectories/: waypoints_erm.csv,
    wp_erm_two_turns.csv, wp_utm_raadi_to_delta.csv
routes/gpx_visnjan_car: tkrajina/gpxpy 017d996, test_files/around-visnjan-with-car.gpx
can/comma2k19_rav4_log: the four files in processed_log/CAN/raw_can/ of the comma2k19 segment above
can/opendbc_toyota: commaai/opendbc, toyota_new_mc_pt_generated.dbc of 30aacaf, and that of fb6ad76 as
    toyota_new_mc_pt_generated_2024_unparsable.dbc
can/opendbc_volvo: commaai/opendbc 7343a66, in opendbc/dbc/: volvo_v40_2017_pt.dbc, volvo_v60_2015_pt.dbc
can/neweagle_raptor: NewEagleRaptor/raptor-dbw-ros2 38ec131, raptor_dbw_can/launch/New_Eagle_DBW_3.4.dbc
rosbag2/autoware_ego_trajectory: autowarefoundation/autoware_tools 2b5e7ed,
    planning/autoware_static_centerline_generator/test/data/bag_ego_trajectory.db3
rosbag2/empty_bag: ros2/rosbag2 25304dd, ros2bag/test/resources/empty_bag/
rosbag2/service_events_mcap: the same, rosbag2_tests/resources/mcap/bag_with_topics_and_service_events/
rosbag2/talker_mcap: the same, rosbag2_py/test/resources/mcap/talker/
rosbag2/wbag_split_sqlite: the same, rosbag2_py/test/resources/sqlite3/wbag/
lidar/semantickitti: open-mmlab/mmdetection3d 1af4cfe, in tests/data/semantickitti/sequences/00/: velodyne/000000.bin,
    labels/000000.label

These sweeps are converted. NNN.pcd is one motion-compensated sweep as binary PCD with x, y, z and intensity, cut at
80 m, with the sensor at the origin, x forward and z up. NNN.boxes.csv has the data set's own labels in that frame.
sweeps.csv has each sweep's time, the sensor's pose in a fixed frame, and its height above the road.

lidar/pandaset: scaleapi/pandaset-devkit 9102b4d, frames 40 to 52 of test/data/002/, without the forward lidar
lidar/av2: argoverse/av2-api b7321d1, tests/unit/test_data/sensor/val/7fab2350-7eaf-3b7e-a39d-6937a4c1bede/

These drives are converted. poses.csv has the time and the rear axle's pose for each frame, drive.yaml the lidar's
place, boxes.csv the data set's own labels, and NNN.npy.xz a motion-compensated sweep, cut at 60 m. KITTI's poses are
from scan matching. tools/drive_bag.py, beside data/, writes a drive as a bag.

drives/pandaset_002: scaleapi/pandaset-devkit 9102b4d, frames 0 to 55 of test/data/002/
drives/kitti_0005a: udacity/SFND_Lidar_Obstacle_Detection ef15da2, the first 77 files of data_2, with KITTI's tracking
    labels of sequence 0000 from xinshuoweng/AB3DMOT 61f3bd7
drives/kitti_queue: udacity/SFND_3D_Object_Tracking 3f28643, velodyne_points
drives/av2_7fab, drives/av2_3b35: argoverse/av2-api b7321d1, the annotations and poses of the logs 7fab2350 and 3b3570b4

This traffic is from datasets/ of fzi-forschungszentrum-informatik/test-area-autonomous-driving-dataset de01a9a. The map
is renamed to map.osm. In tracks.csv, positions are converted from scaled Mercator to the map's frame, and velocities
and headings are derived from them, because the recorded velocities disagree.

traffic/taf_k733_2020: maps/k733_2020-09-15.osm and recorded_trackfiles/k733_2020-09-15/, with signal_phases_000.csv and
    k733_map.kml. The origin is (49.005306, 8.4374089)
traffic/taf_k729: maps/k729_2022-03-16.osm and recorded_trackfiles/k729_2022-03-16/. The origin is
    (49.01160993928274, 8.43856470258739). Clip n of the 25 has 200,000 n added to its times and 100,000 n to its ids

scenarios/ has these files. tartu and kashiwanoha also have scripted people. Those of Chongqing take their people from
Ped_smoothed_tracks.csv, with the number in their name as its start.

    Name                             Map                  Origin               Lanelets            Speed
    karlsruhe                        mapping_example.osm  [49.0035, 8.4243]    [45110, 45164]      8
    tartu                            tartu_demo_l.osm     [58.38, 26.7253]     [210, 440]          10
    kashiwanoha                      lanelet2_map.osm     [35.9036, 139.9334]  [34408, 34564]      7
    chongqing_293, 640, 855 or 1029  NR_ll2.osm           [0, 0]               [-100025, -100019]  8
    chongqing_east_642 or 1032       NR_ll2.osm           [0, 0]               [-100021, -100027]  8
"""

import os
from dataclasses import dataclass
from pathlib import Path

import pytest

VARIABLE = "SAFE_MPC_DATA"


@dataclass(frozen=True)
class OutsideData:
    """A folder that may hold only some of the data sets. A path into one that is absent skips the test."""

    folder: Path

    @classmethod
    def find(cls):
        """The folder that the variable names, or else `shared` beside the checkout."""
        named = os.environ.get(VARIABLE)
        folder = Path(named).expanduser().resolve() if named else Path(__file__).resolve().parents[2] / "shared"
        if not (folder / "data").is_dir():
            (pytest.fail if named else pytest.skip)(f"no data/ in {folder}: set {VARIABLE} as docs/data.md says")
        return cls(folder)

    def __truediv__(self, name):
        parts = Path(name).parts
        data_set = Path(*parts[: 3 if parts[0] == "data" else 1])
        if not (self.folder / data_set).exists():  # CI has every data set, so there the name must be wrong
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no {data_set} in {self.folder}: see docs/data.md")
        return self.folder / name
