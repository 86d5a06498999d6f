"""The lidar, and what its beams have to prove."""

from safe_mpc_ros.settings.section import Section, setting


class LidarSettings(Section):
    """The lidar's mounting, and the least body that it must not miss.

    The mounting is used for a cloud whose frame `/tf_static` does not join to the car. `safe-mpc look` checks it.
    """

    x: float = setting(3.7, "m", "The lidar's place ahead of the rear axle.", ge=-5, le=15)
    y: float = setting(0.0, "m", "Its place to the left of the car's centre line.", ge=-3, le=3)
    z: float = setting(1.8, "m", "Its height over the ground.", ge=0.1, le=5)
    roll: float = setting(0.0, "rad", "Its mounting, as in a URDF.", ge=-6.3, le=6.3)
    pitch: float = setting(0.0, "rad", "Positive tilts its x axis down.", ge=-6.3, le=6.3)
    yaw: float = setting(0.0, "rad", "Positive turns its x axis to the left.", ge=-6.3, le=6.3)
    least_height: float = setting(1.0, "m", "Nobody is lower. Less shortens the free range.", ge=0.5, le=2)
    least_width: float = setting(0.3, "m", "Nobody is narrower. Less shortens the free range.", ge=0.1, le=0.6)
    headroom: float = setting(2.2, "m", "What is higher, such as a branch, is driven under.", ge=2, le=6)
    blind_zone: float = setting(
        2.5, "m", "The beams may begin their proof this far from the car. If they begin later, it is blind.", ge=0, le=5
    )
