"""A fixed rate whose phase follows an input, so that the input need not wait for the tick."""

from __future__ import annotations

import math

_EARLY, _LATE = 0.2, 0.25
"""Periods by which a tick may come before or after its time. Together they are under a half, at
which a tick would count as missed."""
_PULL, _MOST_SLEW = 0.1, 0.01
"""The share of the phase's error that one tick takes out, and the most periods that it may."""
_MEMORY, _LOCKED = 0.05, 0.5
"""A tick's weight in the share that had an input on time, and the share that is worth waiting."""
_SLOWEST_PACE = 1.3
"""Periods between nominal commands beyond which the state sets the phase instead."""


class Scheduler:
    """Tick when ``hears`` says so, or else at the ``deadline``; and then call ``ticked``."""

    def __init__(self, period: float, now: float) -> None:
        self._period, self._due = period, now + period
        self._error, self._on_time = math.inf, 0.0
        self._nominal_at, self._interval = -math.inf, 2.0 * _SLOWEST_PACE

    @property
    def deadline(self) -> float:
        """When to tick if no input has come."""
        return self._due + (_LATE * self._period if self._on_time > _LOCKED else 0.0)

    def hears(self, now: float, *, nominal: bool) -> bool:
        """Take the arrival of a nominal command, or of a state. Return whether to tick now."""
        silence = min((now - self._nominal_at) / self._period, 4.0 * _SLOWEST_PACE)
        if nominal:
            self._nominal_at = now
            self._interval += 2.0 * _MEMORY * (silence - self._interval)
        paced_by_nominal = self._interval < _SLOWEST_PACE and silence < 4.0 * _SLOWEST_PACE
        if nominal != paced_by_nominal:
            return False
        late = (now - self._due) / self._period
        self._error = min(self._error, math.remainder(late, 1.0), key=abs)
        return late >= -_EARLY

    def ticked(self, now: float) -> None:
        """Move on to the next period. Those that were missed are not made up for."""
        error, self._error = self._error, math.inf
        self._on_time += _MEMORY * ((-_EARLY <= error <= _LATE) - self._on_time)
        slew = min(max(_PULL * error, -_MOST_SLEW), _MOST_SLEW) if error < math.inf else 0.0
        missed = max(math.floor((now - self._due) / self._period), 0)
        self._due += (1 + missed + slew) * self._period
