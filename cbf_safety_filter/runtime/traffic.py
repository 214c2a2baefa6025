"""Follows each listed obstacle from its positions alone, since many drivers give no true twist."""

from __future__ import annotations

import math
from collections.abc import Sequence

from cbf_safety_filter.config.traffic import Mover
from cbf_safety_filter.multirotor import Obstacle, Settings
from cbf_safety_filter.runtime.faults import Fault, FaultLog
from cbf_safety_filter.runtime.rotation import Vector
from cbf_safety_filter.runtime.timing import StampReader, Timeline

_SMOOTHING_S = 0.06
"""The velocity's time constant. It leaves about 0.1 m/s of noise from 5 mm."""
_FARTHEST_M = 1e6
_OVERSPEED = 1.5
"""Times the stated speed, at which the estimate is capped: more is a jump of the tracker."""


class _Track:
    def __init__(self, timeline: Timeline) -> None:
        self.stamps = StampReader(timeline)
        self.position: Vector | None = None
        self.velocity, self.taken = 0j, -math.inf


class ObstacleTracker:
    """Feed it with ``on_position``, and ask it for the obstacles on each tick."""

    def __init__(self, timeline: Timeline, faults: FaultLog) -> None:
        self._timeline, self._faults = timeline, faults
        self.movers: Sequence[Mover] = ()
        self._tracks: dict[str, _Track] = {}

    def follow(self, movers: Sequence[Mover]) -> None:
        """Follow these from now on. What is known of a topic that stays is kept."""
        self.movers, old = movers, self._tracks
        self._tracks = {m.topic: old.get(m.topic) or _Track(self._timeline) for m in movers}

    def on_position(self, topic: str, position: Vector, stamp: float, settings: Settings) -> None:
        """Take a sample, and its stamp in seconds. One that is dropped leaves the last to age."""
        track = self._tracks.get(topic)
        if track is None or (track.stamps.repeats(stamp) and position == track.position):
            return
        # Some drivers send zeros for a body that they have lost.
        if not math.hypot(*position) < _FARTHEST_M or (not any(position) and track.position):
            self._faults.note(
                Fault.BAD_OBSTACLE, f"{topic} gives NaN or all zeros; that is ignored"
            )
            return
        taken = track.stamps.date(stamp, settings.traffic.timeout)
        if taken is None:
            return
        span = taken - track.taken
        if track.position is not None and span >= 0.0:
            moved = complex(*position[:2]) - complex(*track.position[:2])
            velocity = (_SMOOTHING_S * track.velocity + moved) / (_SMOOTHING_S + span)
            fastest = _OVERSPEED * max(settings.traffic.max_speed, settings.limits.speed)
            track.velocity = velocity * fastest / max(abs(velocity), fastest)
        track.position, track.taken = position, max(taken, track.taken)

    def obstacles(self) -> list[Obstacle]:
        """Return those that have ever been heard, and name the rest."""
        found, unheard = [], []
        for name, topic, _, radius, height, filtered in self.movers:
            track = self._tracks[topic]
            if track.position is None:
                unheard.append(f"{name} on {topic}")
                continue
            velocity, age = (
                (track.velocity.real, track.velocity.imag),
                self._timeline.now - track.taken,
            )
            found.append(
                Obstacle(track.position, velocity, radius, height, name, max(age, 0.0), filtered)
            )
        if unheard:
            cause = f"{', '.join(unheard)} has never been heard, and is not avoided"
            self._faults.note(Fault.OBSTACLE_UNHEARD, cause)
        return found
