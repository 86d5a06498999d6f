"""The people who are seen: matched from frame to frame without ids, and placed on the graph or off it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from safe_mpc_ros.prediction.footprints import as_complex
from safe_mpc_ros.prediction.strips import StripTable
from safe_mpc_ros.records import Array, Detections
from safe_mpc_ros.settings.prediction import PredictionSettings

_SETTLING = 2.0  # s for which somebody off the graph must keep to a walkway before they count as on it
_MATCH_SPEED = 6.0  # m/s; a runner is still matched, and so reported as too fast and not as new
_FROM_HIDING = 1.0  # m from hidden ground within which a new detection has just stepped out of it


@dataclass(frozen=True, eq=False)
class Tracks:
    """One entry for each person. Positions and velocities are complex."""

    position: np.ndarray
    velocity: np.ndarray  # zero if unknown
    velocity_error: Array  # infinite if unknown
    seen_at: Array
    first_seen: Array
    off_graph_at: Array  # when they last fitted no walkway
    stepped_out: np.ndarray  # whether they came out of hiding behind a parked vehicle
    was_on_graph: np.ndarray  # in the frame before

    def __len__(self) -> int:
        return len(self.position)

    def __getitem__(self, which: np.ndarray) -> "Tracks":
        return Tracks(*(getattr(self, field.name)[which] for field in fields(self)))

    def __add__(self, other: "Tracks") -> "Tracks":
        return Tracks(*(np.concatenate([getattr(self, f.name), getattr(other, f.name)]) for f in fields(self)))

    @property
    def on_graph(self) -> np.ndarray:
        """Whether each is predicted along the walkways. Anybody else may go any way."""
        return np.asarray(self.seen_at - self.off_graph_at >= _SETTLING)

    def top_speed(self, bounds: PredictionSettings) -> Array:
        """The speed bound of each."""
        return np.asarray(np.maximum(np.abs(self.velocity) + bounds.speed_headroom, bounds.max_speed))

    @classmethod
    def detected(cls, positions: Array, velocities: Array, stamp: float, error: float) -> "Tracks":
        """New tracks, of which nothing earlier is known."""
        velocity, count = as_complex(velocities), len(positions)
        known, stamps, no = np.isfinite(velocity), np.full(count, stamp), np.zeros(count, dtype=bool)
        errors = np.where(known, error, np.inf)
        return cls(as_complex(positions), np.where(known, velocity, 0), errors, stamps, stamps, stamps - np.inf, no, no)


class Tracker:
    """Holds everybody who was seen within the coast time."""

    def __init__(self, bounds: PredictionSettings) -> None:
        self._bounds = bounds
        self.tracks = Tracks.detected(np.empty((0, 2)), np.empty((0, 2)), 0.0, 0.0)

    def update(self, frame: Detections, tables: Sequence[StripTable], hidden: np.ndarray) -> Tracks:
        """Take in a frame, and return the tracks that are now lost. `hidden` is ground where somebody may be hiding."""
        old = self.tracks
        if not len(old) and not len(frame.positions):
            return old
        new = Tracks.detected(frame.positions, frame.velocities, frame.stamp, self._bounds.velocity_error)
        earlier, later = self._matches(old, new)
        stepped_out, unmatched = np.zeros(len(new), dtype=bool), np.ones(len(new), dtype=bool)
        unmatched[later] = False
        if unmatched.any() and len(hidden):
            stepped_out[unmatched] = np.abs(new.position[unmatched, None] - hidden).min(axis=1) < _FROM_HIDING
        new = replace(new, first_seen=new.first_seen.copy(), stepped_out=stepped_out, was_on_graph=~unmatched)
        new.first_seen[later], new.off_graph_at[later] = old.first_seen[earlier], old.off_graph_at[earlier]
        new.stepped_out[later], new.was_on_graph[later] = old.stepped_out[earlier], old.on_graph[earlier]
        fitting = self._fitting(new, tables)
        new.off_graph_at[~fitting], new.stepped_out[~fitting] = frame.stamp, False

        self.tracks = new
        if len(earlier) == len(old):
            return old[earlier[:0]]
        missed = old[np.setdiff1d(np.arange(len(old)), earlier, assume_unique=True)]
        coasting = frame.stamp - missed.seen_at <= self._bounds.coast_time
        self.tracks = new + missed[coasting]
        return missed[~coasting]

    def _matches(self, old: Tracks, new: Tracks) -> tuple[np.ndarray, np.ndarray]:
        """The pairs of an old track and a new detection that are the same person."""
        if not len(old) or not len(new):
            return np.empty(0, dtype=np.intp), np.empty(0, dtype=np.intp)
        age = new.seen_at[0] - old.seen_at
        distance = np.abs((old.position + old.velocity * age)[:, None] - new.position)
        gate = (
            2 * self._bounds.position_error + 0.05 + np.minimum(_MATCH_SPEED * age, 0.3 + self._bounds.max_speed * age)
        )
        earlier, later = np.nonzero(distance <= gate[:, None])
        if len(set(earlier.tolist())) == len(set(later.tolist())) == len(earlier):
            return earlier, later
        # Some are close together. Each track may also go unmatched, at a price above any match.
        # Velocities tell those apart whose paths cross, so that it is the one who was missed who coasts.
        unlike = np.minimum(np.abs(old.velocity[:, None] - new.velocity), 1) / 2
        costs = np.hstack([np.where(distance <= gate[:, None], distance + unlike + 1, 0), np.diag(gate + 2)])
        earlier, later = min_weight_full_bipartite_matching(csr_array(costs))
        return earlier[later < len(new)], later[later < len(new)]

    def _fitting(self, people: Tracks, tables: Sequence[StripTable]) -> np.ndarray:
        """Whether each person is on a strip, and could still keep to it."""
        bounds, fitting = self._bounds, np.zeros(len(people), dtype=bool)
        for table in tables:
            person, strip, local = table.locate(people.position, bounds.position_error)
            velocity = people.velocity[person] * table.direction[strip].conj()
            across = np.sign(velocity.imag) * np.maximum(np.abs(velocity.imag) - bounds.velocity_error, 0)
            turned_back_at = local.imag + across * np.abs(across) / (2 * bounds.max_acceleration)
            fits = np.abs(turned_back_at) <= table.width[strip] / 2 + bounds.position_error
            fits &= np.abs(across) <= np.maximum(np.abs(velocity.real), 0.5)  # or they are cutting across it
            slow_enough = np.abs(velocity) - bounds.velocity_error <= table.speed[strip]
            fits &= np.logical_not(table.steps_out[strip]) | (people.stepped_out[person] & slow_enough)
            fitting[person[fits]] = True
        return fitting
