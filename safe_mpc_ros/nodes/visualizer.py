"""The visualizer node."""

from importlib import import_module
from typing import Any

import numpy as np

from safe_mpc_ros.display.scene import SHOWN, Scene, site_shapes
from safe_mpc_ros.messages.building import build
from safe_mpc_ros.messages.placing import Placer
from safe_mpc_ros.messages.stamps import header
from safe_mpc_ros.messages.topics import TF, Qos, Topic
from safe_mpc_ros.nodes.markers import SITE_FRAME, scene_markers, site_markers
from safe_mpc_ros.nodes.runtime.suite_node import Level, SuiteNode
from safe_mpc_ros.records import Array, StaticTransforms

_MARKERS = "visualization_msgs/msg/MarkerArray"
_LATCHED = Qos(reliable=True, depth=1, latched=True)
SITE = Topic("/visualizer/site", _MARKERS, _LATCHED)
SCENE = Topic("/visualizer/scene", _MARKERS, Qos(reliable=True, depth=1))
_STATIC_TF = Topic("/tf_static", TF.type, _LATCHED)

# What the camera follows. `base_link` will not do: it moves between scenes, and a remote RViz does not hear of it.
FOCUS_FRAME = "focus"
_PERIOD = 0.2  # s


class VisualizerNode(SuiteNode):
    """Draws the site once, and the scene five times a second while anybody is watching."""

    def __init__(self) -> None:
        super().__init__("visualizer")
        self._site = self.load_scenario().site
        self._origin = np.array([self._site.route.x[0], self._site.route.y[0]])
        self._watched, self._placer = False, Placer(self.settings)
        self.reset()
        if self.get_parameter("use_sim_time").value and self.settings.localization.source == "odometry":
            import_module("safe_mpc_ros.safety.allowed")  # now, or a replayed drive would begin with no scene
        self.every(_PERIOD, self._tick)
        self.advertise(_STATIC_TF, TF, SITE, SCENE)
        self.send(_STATIC_TF, self._transform("map", SITE_FRAME, self._origin))
        self.send(SITE, site_markers(site_shapes(self._site, self.settings), self._origin))

    def reset(self) -> None:
        self._scene = Scene(self.settings, self._site)
        self._pose = np.append(self._origin, 0.0)

    def _tick(self) -> None:
        if self.is_heard(SCENE):
            self._watch()
            now, scene = self.now, self._scene
            if car := scene.car(now):
                self._pose = np.array([car.x, car.y, car.yaw])
            self.send(TF, self._transform(SITE_FRAME, FOCUS_FRAME, self._pose[:2] - self._origin))
            self.send(SCENE, scene_markers(scene.shapes(now), self._origin, scene.status(now), self._pose))
        self.report(Level.OK)

    def _watch(self) -> None:
        """Subscribe only for the first viewer: a subscriber costs the nodes that drive some time."""
        if not self._watched:
            self._watched = True
            self.collect(self._receive, StaticTransforms, *SHOWN)

    def _receive(self, record: Any) -> None:
        if (placed := self._placer.take(record)) and not isinstance(placed, StaticTransforms):
            self._scene.add(placed)  # looked up each time, since `reset` replaces the scene

    def _transform(self, parent: str, child: str, offset: Array) -> Any:
        transform = {"translation": {"x": offset[0], "y": offset[1]}}
        return build(
            TF.type,
            {"transforms": [{"header": header(self.now, parent), "child_frame_id": child, "transform": transform}]},
        )
