"""What a scenario file may hold. docs/formats.md describes each key."""

from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    PlainValidator,
    SerializerFunctionWrapHandler,
    StrictBool,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from safe_mpc_ros.settings.section import Section
from safe_mpc_ros.site.geodesy import MAX_LATITUDE, MIN_LATITUDE

VERSION = 1
MIN_ROUTE_LENGTH, MAX_ROUTE_LENGTH = 1.0, 100_000.0  # m
MAX_NETWORK_LENGTH = 500_000.0  # m, of all walkways together, and of all lanes
MAX_MEETINGS = 200_000  # pairs of straight pieces of walkway that cross or touch
MAX_PEOPLE = 10_000
MAX_TRACK_ROWS = 300_000  # all together, within the run's duration
MAX_WIDTH = 100.0  # m, of a lane or a walkway
MAX_SHAPES = 20_000  # of each kind: walkways, occluders, obstacles, lanes, signals
MAX_CORNERS = 4000  # of an outline; growing a jagged one takes time and memory by the square of their number
MAX_COORDINATE = 1e8  # m; well above UTM's
MAX_USER_SIZE = 40.0  # m, of a vehicle
MAX_LAPS = 1000
MIN_SPEED_LIMIT = 0.1  # m/s
MAX_DURATION = 86_400.0  # s

Coordinate = Annotated[float, Field(ge=-MAX_COORDINATE, le=MAX_COORDINATE)]
Latitude = Annotated[float, Field(ge=MIN_LATITUDE, le=MAX_LATITUDE)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Width = Annotated[float, Field(gt=0, le=MAX_WIDTH)]
Height = Annotated[float, Field(gt=0, le=1000)]
LaneletId = Annotated[int, Field(gt=-(2**63), lt=2**63)]
NodeName = Literal[
    "localization", "perception", "prediction", "controller", "can_bridge", "visualizer", "scripted_people"
]
RoadUser = Literal["car", "truck", "cyclist"]
Colour = Literal["red", "amber", "green", "unknown"]
PATH_KEYS = ("points", "file", "lanelets", "edges")  # each says where a route goes
_RETIRED = ("mapped", "replayed")  # keys that stored scenarios hold, and that mean nothing now


def _row(*names: str) -> AfterValidator:
    def check(row: list[float]) -> list[float]:
        if len(row) != len(names):
            raise ValueError(f"should be [{', '.join(names)}], but has {len(row)} values")
        return row

    return AfterValidator(check)


def _spread_out(points: list[list[float]]) -> list[list[float]]:
    if all(point == points[0] for point in points):
        raise ValueError("all its points are the same")
    return points


Point = Annotated[list[Coordinate], _row("x", "y")]
Line = Annotated[list[Point], Field(min_length=2), AfterValidator(_spread_out)]
Outline = Annotated[list[Point], Field(min_length=2, max_length=MAX_CORNERS), AfterValidator(_spread_out)]


class Entry(Section):
    """A part of the file, in which an unknown key or a NaN is an error."""

    @model_validator(mode="before")
    @classmethod
    def _without_empty_keys(cls, given: Any) -> Any:
        """An empty section is as good as none. A forgotten number must not turn into the default."""
        if not isinstance(given, dict):
            return given
        optional = {key for key, field in cls.model_fields.items() if not isinstance(field.default, float)}
        kept = {key: value for key, value in given.items() if key not in _RETIRED}
        return {key: value for key, value in kept.items() if value is not None or key not in optional}

    @field_validator("*", mode="before")
    @classmethod
    def _no_truth_values(cls, given: Any, info: ValidationInfo) -> Any:
        if isinstance(given, bool) and info.field_name != "priority":  # pydantic would take it for 0 or 1
            raise ValueError("cannot be true or false")
        return given

    def _one_of(self, *keys: str) -> str:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) != 1:
            raise ValueError(f"needs exactly one of {', '.join(keys)}, but has {' and '.join(given) or 'none'}")
        return given[0]


class OriginEntry(Entry):
    """Ties the map frame to the Earth. `[lat, lon]` is short for a frame whose (0, 0) is there."""

    lat: Latitude
    lon: Longitude
    x: Coordinate = 0.0
    y: Coordinate = 0.0
    rotation: float = Field(default=0.0, ge=-6.3, le=6.3)
    scale: float = Field(default=1.0, ge=0.99, le=1.01)
    meridian: Longitude | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_pair(cls, given: Any) -> Any:
        if isinstance(given, list | tuple):
            if len(given) != 2:
                raise ValueError(f"should be [lat, lon], but has {len(given)} values")
            return {"lat": given[0], "lon": given[1]}
        return given


class MapEntry(Entry):
    """A Lanelet2 map."""

    file: str
    origin: OriginEntry | None = None


Edges = Annotated[list[str], Field(min_length=1)]


class SumoEntry(Entry):
    """A SUMO configuration, whose traffic and lights are the world."""

    config: str
    start: float = Field(default=0.0, ge=0, le=1e7)  # SUMO's second at which the car sets off
    edges: Edges | None = None  # the route's, once its points and the site are written out


_SIDES = Annotated[list[Annotated[float, Field(ge=0, le=MAX_WIDTH)]], _row("right", "left")]
_ONE_ROAD: TypeAdapter[list[float]] = TypeAdapter(_SIDES)
_ROADS: TypeAdapter[list[list[float]]] = TypeAdapter(list[_SIDES])


def _road(given: Any) -> Any:
    if given is None or given == "map":
        return given
    if not isinstance(given, list) or not given:
        raise ValueError("should be [right, left] in metres, or map")
    return _ROADS.validate_python(given) if isinstance(given[0], list) else _ONE_ROAD.validate_python(given)


class RouteEntry(Entry):
    """The rear axle's path."""

    points: Line | None = None
    file: str | None = None
    lanelets: Annotated[list[LaneletId], Field(min_length=1)] | None = None
    edges: Edges | None = None  # of a SUMO network
    lane_width: list[Width] | None = None  # one for each point, or one for all
    speed: float | None = Field(default=None, gt=0, le=70)
    speed_limits: list[Annotated[float, Field(ge=MIN_SPEED_LIMIT)] | None] | None = None  # from each point to the next
    speed_unit: Literal["m/s", "km/h", "mph"] | None = None  # of the file's speed column
    laps: int | None = Field(default=None, ge=1, le=MAX_LAPS)
    road: Annotated[Any, PlainValidator(_road)] = None  # [right, left], one such for each point, or "map"
    priority: StrictBool = False  # whether crossing lanes give way to us

    @property
    def has_path(self) -> bool:
        """Whether it says where to drive. It need not, if the car takes a recorded driver's place."""
        return any(getattr(self, key) is not None for key in PATH_KEYS)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.has_path:
            self._one_of(*PATH_KEYS)
        if self.lane_width is not None and len(self.lane_width) not in (1, len(self.points or [None])):
            raise ValueError("lane_width needs one number, or one for each of the points")
        if self.speed_limits is not None and (self.points is None or len(self.speed_limits) != len(self.points)):
            raise ValueError("speed_limits needs a number or null for each of the points")
        if isinstance(self.road, list) and isinstance(self.road[0], list) and len(self.road) != len(self.points or ()):
            raise ValueError("road needs one [right, left], or one for each of the points")
        if self.speed_unit is not None and self.file is None:
            raise ValueError("speed_unit goes with file; a scenario's own speeds are in m/s")
        return self

    @field_validator("lane_width", mode="before")
    @classmethod
    def _from_number(cls, given: Any) -> Any:
        return given if isinstance(given, list) else [given]


class WalkwayEntry(Entry):
    """A strip on which people are expected."""

    points: Line
    width: Width = 2.0


class OccluderEntry(Entry):
    """An occluder whose height is known. Any other is just its outline."""

    outline: Outline
    height: Height | None = None


_OUTLINE: TypeAdapter[list[list[float]]] = TypeAdapter(Outline)


def _occluder(given: Any) -> list[list[float]] | OccluderEntry:
    """A union would put the name of its member into the place of each error."""
    if isinstance(given, dict | OccluderEntry):
        return OccluderEntry.model_validate(given)
    return _OUTLINE.validate_python(given)


class Sensor(Entry):
    """What sees people."""

    kind: Literal["objects", "lidar", "grid"] = "objects"
    range: float = Field(default=60.0, gt=0, le=1000)  # m
    fov_deg: float = Field(default=360.0, gt=0, le=360)  # centred on the car's heading

    @property
    def states_range(self) -> bool:
        """Whether the file gives `range`. On a real car, one that it leaves out follows from the source."""
        return "range" in self.model_fields_set

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sensor) and (dict(self), self.states_range) == (dict(other), other.states_range)

    @model_serializer(mode="wrap")
    def _with_stated_range(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A stated range is written even if it is the default, and no other is."""
        others = {key: value for key, value in serialize(self).items() if key != "range"}
        return others | ({"range": self.range} if self.states_range else {})


class Start(Entry):
    """The simulated car at t = 0, at the route's first point."""

    speed: float = Field(default=0.0, ge=0, le=25)  # m/s
    lateral: float = Field(default=0.0, ge=-10, le=10)  # m to the left
    steering: float = Field(default=0.0, ge=-0.8, le=0.8)  # rad


class PedestrianEntry(Entry):
    """One person's track, or a file of many."""

    track: Annotated[list[Annotated[list[Coordinate], _row("t", "x", "y")]], Field(min_length=2)] | None = None
    file: str | None = None
    start: float | None = None
    without: ClassVar = None  # only of traffic can a track be left out

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self._one_of("track", "file") == "track" and self.start is not None:
            raise ValueError("start goes with file; a track has its own times")
        return self


class LaneEntry(Entry):
    """A one-way lane. It leads into those that begin where it ends."""

    points: Line
    width: Width = 3.5
    speed: float | None = Field(default=None, gt=0, le=70)  # its limit
    users: list[RoadUser] = Field(default=["car", "cyclist"], min_length=1)
    priority: StrictBool | None = None  # whether it has priority over us; by default, `route.priority` says
    light: Point | None = None  # where it has a traffic light. If no lane says, all that cross behind ours have one
    stop: Point | None = None  # where its vehicles must halt, as at an all-way stop


def _pose_rows(rows: list[list[float]]) -> list[list[float]]:
    if {len(row) for row in rows} not in ({3}, {4}):
        raise ValueError("its rows should all be [t, x, y], or all be [t, x, y, yaw]")
    return rows


class TrafficEntry(Entry):
    """One vehicle's or cyclist's track, or a file of many."""

    kind: RoadUser = "car"
    size: Annotated[list[Annotated[float, Field(gt=0, le=MAX_USER_SIZE)]], _row("length", "width")] | None = None
    track: Annotated[list[list[Coordinate]], Field(min_length=2), AfterValidator(_pose_rows)] | None = None
    file: str | None = None
    start: float | None = None
    without: str | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self._one_of("track", "file") == "track" and (self.start, self.without) != (None, None):
            raise ValueError("start and without go with file; a track has its own times")
        if self.file is not None and (self.size or self.kind != "car"):
            raise ValueError("kind and size go with track; a file has its own")
        return self


class SignalEntry(Entry):
    """A traffic light or a stop sign on the route. An `id` with no stop line gives phases to one of the map's."""

    stop_line: Line | None = None
    id: LaneletId | None = None
    kind: Literal["light", "stop"] = "light"
    heading: float | None = Field(default=None, ge=-6.3, le=6.3)  # of the traffic that it is for; by default, of any
    phases: list[Annotated[tuple[Coordinate, Colour], Field(min_length=2, max_length=2)]] | None = None
    file: str | None = None
    group: str | None = None
    start: float | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.stop_line is None and self.id is None:
            raise ValueError("needs a stop_line, or the id of one of the map's traffic lights")
        if self.phases is not None and self.file is not None:
            raise ValueError("has both phases and file; keep one of them")
        if self.kind == "stop" and (self.phases or self.file):
            raise ValueError("a stop sign has no phases")
        if (self.file is None) != (self.group is None) or (self.start is not None and self.file is None):
            raise ValueError("recorded phases need both file and group, and start goes with them")
        if any(later[0] <= earlier[0] for earlier, later in pairwise(self.phases or ())):
            raise ValueError("time runs backwards or stands still in its phases")
        return self


class ObstacleEntry(Entry):
    """Something that only perception reports."""

    outline: Outline
    since: float = 0.0
    until: float | None = None
    height: Height | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.until is not None and self.until <= self.since:
            raise ValueError(f"time runs backwards: until {self.until:g} is not after since {self.since:g}")
        return self


class FaultEntry(Entry):
    """One thing that goes wrong, and when."""

    at: float = Field(ge=0)
    kill: NodeName | None = None
    freeze: NodeName | None = None
    gnss: Literal["lost", "float", "single", "fixed"] | None = None
    gnss_step: float | None = Field(default=None, ge=-1000, le=1000)
    driver: Literal["brake", "steer"] | None = None
    detections: Literal["cease"] | None = None
    reports: Literal["cease"] | None = None
    corrupt_solver: float | None = Field(default=None, ge=0, le=1)

    @property
    def kind(self) -> str:
        """The key that is given beside `at`."""
        return self._one_of(*(key for key in FaultEntry.model_fields if key != "at"))

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        _ = self.kind
        return self


class ScenarioEntry(Entry):
    """The whole file."""

    version: int = Field(default=VERSION, ge=1)
    name: str | None = None
    origin: OriginEntry | None = None
    map: MapEntry | None = None
    sumo: SumoEntry | None = None
    route: RouteEntry = RouteEntry()
    walkways: list[WalkwayEntry] = Field(default=[], max_length=MAX_SHAPES)
    occluders: list[Annotated[Any, PlainValidator(_occluder)]] | None = Field(default=None, max_length=MAX_SHAPES)
    lanes: list[LaneEntry] = Field(default=[], max_length=MAX_SHAPES)
    signals: list[SignalEntry] = Field(default=[], max_length=MAX_SHAPES)
    sensor: Sensor = Sensor()
    start: Start = Start()
    pedestrians: list[PedestrianEntry] = Field(default=[], max_length=MAX_PEOPLE)
    traffic: list[TrafficEntry] = Field(default=[], max_length=MAX_PEOPLE)
    obstacles: list[ObstacleEntry] = Field(default=[], max_length=MAX_SHAPES)
    faults: list[FaultEntry] = Field(default=[])
    simulation: dict[str, Any] = Field(default={})
    duration: float | None = Field(default=None, gt=0, le=MAX_DURATION)

    @field_validator("version")
    @classmethod
    def _known_version(cls, version: int) -> int:
        if version > VERSION:
            raise ValueError(f"the file has format {version}, but this release reads up to {VERSION}; upgrade it")
        return version
