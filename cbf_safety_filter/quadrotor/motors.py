"""What the motors are doing, worked out from the commands already sent.

Rotor speed follows its command with a first-order lag, and thrust is its square. Time here is the
motors' own: "now" is the moment when the next command will reach them.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from math import sqrt

from cbf_safety_filter.quadrotor.airframe import Airframe, Four

MEMORY = 1.0
"""Seconds of commands that are kept, besides the delay. An older state is taken to be this old."""
_LEAST_SHARE = 0.2
"""The share of its hover thrust below which a rotor's response is not trusted."""


class Motors:
    """The rotors' speeds now, and the accelerations that they have given lately."""

    def __init__(self, airframe: Airframe, lag: float, period: float, delay: float) -> None:
        self._airframe = airframe
        self._lag = lag
        self._period = period
        self._usual = self._decays(period)
        self._least = [max(_LEAST_SHARE * share, airframe.low) for share in airframe.hover]
        self.surely_brisk = max(self._least)
        """A command of at least this on every rotor meets ``brisk``."""
        self._history: deque[tuple[float, Four]] = deque(
            maxlen=math.ceil((MEMORY + delay) / period) + 2
        )
        self._speeds: Sequence[float] = ()
        self.accelerations: Four = (0.0, 0.0, 0.0, 0.0)
        """The lift and the angular accelerations now."""
        self.settle(airframe.hover)

    def __copy__(self) -> Motors:
        twin = object.__new__(Motors)
        twin.__dict__.update(self.__dict__, _history=self._history.copy())
        return twin

    def settle(self, thrusts: Sequence[float]) -> None:
        """Take the rotors to have given these thrusts all along."""
        self._speeds = [sqrt(f) for f in thrusts]
        self.accelerations = self._airframe.accelerations(thrusts)
        self._history.clear()
        self._history.appendleft((math.inf, self.accelerations))

    def continue_from(self, other: Motors, lift_ratio: float) -> None:
        """Carry on where another model of the same motors stands."""
        self.settle([speed * speed for speed in other._speeds])
        room = (self._history.maxlen or 0) - 1
        self._history.extendleft(
            (duration, (lift * lift_ratio, x, y, z))
            for duration, (lift, x, y, z) in reversed(list(other._history)[:room])
        )

    def hold(self, command: Sequence[float], duration: float) -> None:
        """Let a command act for ``duration`` seconds."""
        left, mean, mean_square = (
            self._usual if duration == self._period else self._decays(duration)
        )
        accelerations, mean = self._airframe.accelerations, 2.0 * mean
        # Written out for four rotors: a loop costs twice as much, on every tick.
        u, v, w, x = map(sqrt, command)
        a, b, c, d = self._speeds
        a, b, c, d = a - u, b - v, c - w, d - x
        average = (
            u * u + a * (u * mean + a * mean_square),
            v * v + b * (v * mean + b * mean_square),
            w * w + c * (w * mean + c * mean_square),
            x * x + d * (x * mean + d * mean_square),
        )
        self._speeds = a, b, c, d = u + a * left, v + b * left, w + c * left, x + d * left
        self.accelerations = accelerations((a * a, b * b, c * c, d * d))
        self._history.appendleft((duration, accelerations(average)))

    def impulse(self, start_ago: float, end_ago: float) -> tuple[float, ...]:
        """Integrate a past span: all four accelerations once, then the angular ones twice."""
        lift = x = y = z = xx = yy = zz = 0.0
        newer = 0.0
        for duration, (f, ax, ay, az) in self._history:
            older = newer + duration
            if older > end_ago:
                near = newer if newer > end_ago else end_ago
                span = (older if older < start_ago else start_ago) - near
                lever = span * (near - end_ago + 0.5 * span)
                lift += f * span
                x, y, z = x + ax * span, y + ay * span, z + az * span
                xx, yy, zz = xx + ax * lever, yy + ay * lever, zz + az * lever
                if older >= start_ago:
                    break
            newer = older
        return lift, x, y, z, xx, yy, zz

    def effective(self, command: Sequence[float]) -> Four:
        """Return the thrusts that, behind a lag on thrust itself, would act as this command does.

        The lift to a lag-free chain is linear in these. They equal the command once the rotors
        have reached it, and are smaller while the rotors are far from it.
        """
        left, (a, b, c, d), (u, v, w, x) = self._usual[0], self._speeds, command
        a, b, c, d = sqrt(u) - a, sqrt(v) - b, sqrt(w) - c, sqrt(x) - d
        return u - left * a * a, v - left * b * b, w - left * c * c, x - left * d * d

    def brisk(self, lowest: Sequence[float]) -> list[float]:
        """Raise the lowest effective thrusts so that no rotor slows to a crawl.

        How a rotor spins up from near rest differs most from one vehicle to the next.
        """
        left = self._usual[0]
        bounds = []
        for low, least, speed in zip(lowest, self._least, self._speeds):  # noqa: B905
            spare = speed * speed - least
            bound = least - spare * left / (1.0 - left) if spare > 0.0 else least
            bounds.append(bound if bound > low else low)
        return bounds

    def command_for(self, effective: Sequence[float]) -> list[float]:
        """Invert ``effective``, and hold the answer within the limits."""
        left, low, high = self._usual[0], self._airframe.low, self._airframe.high
        gone = 1.0 - left
        command = []
        for thrust, speed in zip(effective, self._speeds):  # noqa: B905 (strict is slow)
            square = left * speed * speed + gone * thrust
            goal = (sqrt(square) - left * speed) / gone if square > 0.0 else 0.0
            thrust = goal * goal if goal > 0.0 else 0.0
            command.append(high if thrust > high else thrust if thrust > low else low)
        return command

    def _decays(self, duration: float) -> tuple[float, float, float]:
        """Return exp(-t / lag) at the end of a span, its mean over the span, and its square's."""
        if self._lag == 0.0:
            return 0.0, 0.0, 0.0
        lags = duration / self._lag
        return math.exp(-lags), -math.expm1(-lags) / lags, -math.expm1(-2.0 * lags) / (2.0 * lags)
