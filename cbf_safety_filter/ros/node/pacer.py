"""Calls the node's tick at a fixed rate, as soon after its input as that allows."""

from __future__ import annotations

import time
from collections.abc import Callable

from rclpy.clock import Clock
from rclpy.node import Node

from cbf_safety_filter.runtime.scheduler import Scheduler

_SOONEST_S, _SLACK_S = 2e-4, 1e-4


class Pacer:
    """While the inputs keep the rate, their callbacks tick and the timer never fires."""

    def __init__(self, node: Node, steady: Clock, period: float, tick: Callable[[], None]) -> None:
        self._tick, self._scheduler = tick, Scheduler(period, time.monotonic())
        self._node, self._yielding = node, False
        self._timer = node.create_timer(period, self._on_timer, clock=steady)

    def on_arrival(self, nominal: bool) -> None:
        """Call this once a nominal command or a state has been taken in."""
        if self._scheduler.hears(now := time.monotonic(), nominal=nominal) and not self._yielding:
            self._beat(now)

    def _on_timer(self) -> None:
        # It may have fired while an input's callback was ticking.
        if (now := time.monotonic()) >= self._scheduler.deadline - _SLACK_S:
            self._beat(now)
        else:
            self._wind()

    def _beat(self, now: float) -> None:
        self._tick()
        self._scheduler.ticked(now)
        if self._scheduler.deadline - time.monotonic() > _SOONEST_S:
            self._wind()
        else:
            self._yield()

    def _yield(self) -> None:
        """Let all that came during a long tick be handled before the next.

        The events executor queues a timer that is due once more for each reset. Ticks that follow
        each other at once would multiply there, and hold every message back for seconds.
        """
        self._yielding = True
        self._timer.cancel()
        self._node.executor.create_task(self._wind)

    def _wind(self) -> None:
        self._yielding = False
        left = self._scheduler.deadline - time.monotonic()
        self._timer.timer_period_ns = round(max(left, _SOONEST_S) * 1e9)
        self._timer.reset()
