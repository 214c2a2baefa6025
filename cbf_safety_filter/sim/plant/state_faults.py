"""The ways in which a lab's state goes wrong. Each kind has one size, so that it can be swept."""

from __future__ import annotations

import math
import random
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cbf_safety_filter.sim.plant.motion import Motion

Distortion = Callable[[float, Motion], Motion | None]
"""From the seconds since the fault began and the honest sample to what is sent, if anything."""


@dataclass(frozen=True)
class StateFault:
    """One of ``KINDS``, from ``start`` seconds on."""

    kind: str
    size: float = 1.0
    start: float = 0.0

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise ValueError(f"{self.kind!r} is no kind of fault. Choose from {list(KINDS)}.")

    def begin(self, rate: float, seed: int) -> Distortion:
        """Return a distortion for one flight, which is to be given every sample from time zero."""
        return KINDS[self.kind].make(self.size, 1.0 / rate, random.Random(f"fault {seed}"))


class Kind(NamedTuple):
    """How to make a fault from its size, the period and a source of chance."""

    make: Callable[[float, float, random.Random], Distortion]
    unit: str
    """Of the size. Empty if the fault has none."""
    covered: float
    """The size that ``stress`` draws. Zero if it draws none."""


_NO_TWIST = dict.fromkeys(("vx", "vy", "vz", "wx", "wy", "wz"), math.nan)
_SPIKE_RAD_S = 150.0
_WANDER_TIME = 1.0
"""Seconds over which a wandering estimate forgets its error."""


def _with(motion: Motion, first: int, values: Sequence[float]) -> Motion:
    return Motion(*motion[:first], *values, *motion[first + len(values) :])


def _sum(a: Sequence[float], b: Sequence[float], times: float = 1.0) -> list[float]:
    return [x + times * y for x, y in zip(a, b, strict=True)]


def _cross(a: Sequence[float], b: Sequence[float]) -> list[float]:
    return [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]


def _turn(motion: Motion, vector: Sequence[float], way: float = 1.0) -> list[float]:
    """Turn a vector from the body into the world, or with a ``way`` of -1, back."""
    swing = _cross(motion[6:9], vector)
    return _sum(_sum(vector, swing, 2.0 * way * motion.qw), _cross(motion[6:9], swing), 2.0)


def _z_down(vector: Sequence[float]) -> list[float]:
    return [vector[0], -vector[1], -vector[2]]


def _some_way(rng: random.Random, size: float) -> list[float]:
    vector = [rng.gauss(0.0, 1.0) for _ in range(3)]
    return [size * part / math.hypot(*vector) for part in vector]


def _passing(change: Callable[[Motion, Motion], Motion | None], covered: float) -> Kind:
    """A fault that lasts its size. ``change`` takes the last good sample, and the honest one."""

    def make(duration: float, period: float, _: random.Random) -> Distortion:
        kept: list[Motion] = []

        def distort(time: float, motion: Motion) -> Motion | None:
            if kept and -0.5 * period < time < duration - 0.5 * period:
                return change(kept[0], motion)
            kept[:] = [motion]
            return motion

        return distort

    return Kind(make, "s", covered)


def _lasting(change: Callable[[Motion], Motion], covered: float = 1.0) -> Kind:
    return Kind(
        lambda *_: lambda time, motion: change(motion) if time >= 0.0 else motion, "", covered
    )


def _swapped(last: Motion, motion: Motion) -> Motion:
    """Another body, which hovers two metres off and trembles as this one moves."""
    tremble = 1e-3 * math.sin(1e3 * motion.x)
    return Motion.level(last.x + 1.6 + tremble, last.y - 1.2, last.z, last.yaw + 2.0 + tremble)


def _jump(size: float, _: float, rng: random.Random) -> Distortion:
    """The estimate is off by ``size`` for a quarter of a second."""
    error = _some_way(rng, size)
    return lambda time, m: _with(m, 0, _sum(error, m[:3])) if 0.0 <= time < 0.25 else m


def _late(first: int, *more: int) -> Callable[[float, float, random.Random], Distortion]:
    """These parts are ``size`` older than the sample says, by the index of each part's start."""

    def make(size: float, period: float, _: random.Random) -> Distortion:
        past: deque[Motion] = deque(maxlen=round(size / period) + 1)

        def distort(_: float, motion: Motion) -> Motion:
            past.append(motion)
            for start in (first, *more):
                motion = _with(motion, start, past[0][start : start + (4 if start == 6 else 3)])
            return motion

        return distort

    return make


def _smoothed(*starts: int) -> Callable[[float, float, random.Random], Distortion]:
    """These parts pass through a first-order lag of ``size``."""
    columns = [start + i for start in starts for i in range(4 if start == 6 else 3)]

    def make(size: float, period: float, _: random.Random) -> Distortion:
        kept: dict[int, float] = {}
        share = period / (period + size)

        def distort(_: float, motion: Motion) -> Motion:
            for i in columns:
                kept[i] = kept.get(i, motion[i]) * (1.0 - share) + share * motion[i]
            return Motion(*(kept.get(i, value) for i, value in enumerate(motion)))

        return distort

    return make


def _off_centre(size: float, _: float, rng: random.Random) -> Distortion:
    offset = _some_way(rng, size)
    return lambda _, motion: measured_at(motion, offset)


def measured_at(motion: Motion, offset: Sequence[float]) -> Motion:
    """Return the motion of a point of the body."""
    arm, swing = _turn(motion, offset), _turn(motion, _cross(motion[10:13], offset))
    return _with(motion, 0, _sum(motion[:6], arm + swing))


def with_heading_turned(motion: Motion, angle: float) -> Motion:
    """Return the motion with only its orientation turned, about the world's z axis."""
    (x, y, z, w), c, s = motion[6:10], math.cos(0.5 * angle), math.sin(0.5 * angle)
    return _with(motion, 6, (c * x - s * y, c * y + s * x, c * z + s * w, c * w - s * z))


def with_body_turned(motion: Motion, angle: float) -> Motion:
    """Return the same motion, in a body frame that is turned about its own z axis."""
    (x, y, z, w), c, s = motion[6:10], math.cos(0.5 * angle), math.sin(0.5 * angle)
    orientation = c * x + s * y, c * y - s * x, c * z + s * w, c * w - s * z
    c, s = math.cos(angle), math.sin(angle)
    rates = c * motion.wx + s * motion.wy, c * motion.wy - s * motion.wx
    return _with(motion, 6, (*orientation, *rates))


def _wander(size: float, period: float, rng: random.Random) -> Distortion:
    """The position is off by a smooth random error with that deviation; the velocity is not."""

    def errors() -> Iterator[list[float]]:
        waves = [
            [(rng.uniform(0.2, 2.0) / _WANDER_TIME, rng.uniform(0.0, math.tau)) for _ in range(4)]
            for _ in range(3)
        ]
        for tick in range(2**62):
            time = tick * period
            yield [size * sum(math.sin(w * time + at) for w, at in axis) / 2**0.5 for axis in waves]

    stream = errors()
    return lambda _, motion: _with(motion, 0, _sum(next(stream), motion[:3]))


def _twist_as(change: Callable[[Motion, Sequence[float]], Sequence[float]]) -> Kind:
    """Both parts of a twist in the body's frame are changed, as in an ``Odometry``."""

    def distort(m: Motion) -> Motion:
        velocity = _turn(m, change(m, _turn(m, m[3:6], -1.0)))
        return _with(_with(m, 3, velocity), 10, change(m, m[10:13]))

    return _lasting(distort)


KINDS: dict[str, Kind] = {
    "silent": _passing(lambda *_: None, 0.05),
    "frozen": _passing(lambda last, _: last, 0.05),
    "frozen, zero twist": _passing(
        lambda last, _: Motion(*last[:3], 0.0, 0.0, 0.0, *last[6:10]), 0.1
    ),
    "frozen position": _passing(lambda last, m: _with(m, 0, last[:3]), 0.05),
    "frozen attitude": _passing(lambda last, m: _with(m, 6, last[6:10]), 0.05),
    "all zeros": _passing(lambda *_: Motion(0.0, 0.0, 0.0, qw=0.0), 0.05),
    "upside down": _passing(lambda _, m: _with(m, 6, (m.qw, m.qz, -m.qy, -m.qx)), 0.05),
    "back to front": _passing(lambda _, m: _with(m, 6, (m.qy, -m.qx, m.qw, -m.qz)), 0.05),
    "swapped": _passing(_swapped, 0.05),
    "rate spike": _passing(lambda _, m: m._replace(wx=_SPIKE_RAD_S, wz=-_SPIKE_RAD_S), 0.05),
    "position glitch": Kind(_jump, "m", 2.0),
    "poses alone": _lasting(lambda m: m._replace(**_NO_TWIST)),
    "zero rates": _lasting(lambda m: _with(m, 10, (0.0, 0.0, 0.0))),
    "zero twist": _twist_as(lambda *_: (0.0, 0.0, 0.0)),
    "world twist as body": _twist_as(_turn),
    "body twist as world": _twist_as(lambda m, part: _turn(m, part, -1.0)),
    "twist with z down": _twist_as(lambda _, part: _z_down(part)),
    "rates in degrees": _lasting(lambda m: _with(m, 10, [*map(math.degrees, m[10:13])])),
    "late": Kind(_late(0, 3, 6, 10), "s", 0.004),
    "late twist": Kind(_late(3, 10), "s", 0.004),
    "smoothed": Kind(_smoothed(0, 3, 6, 10), "s", 0.004),
    "smoothed twist": Kind(_smoothed(3, 10), "s", 0.004),
    "sensor off centre": Kind(_off_centre, "m", 0.01),
    "wander": Kind(_wander, "m", 0.05),
    "millimetres": _lasting(lambda m: _with(m, 0, [1e3 * part for part in m[:6]]), 0.0),
    "x and y swapped": _lasting(lambda m: m._replace(x=m.y, y=m.x, vx=m.vy, vy=m.vx), 0.0),
}
