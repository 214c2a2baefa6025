"""Starting, spinning and stopping a node, the same way for every executable."""

from __future__ import annotations

import gc
import math
import re
import signal
import sys
import time
from collections.abc import Callable, Sequence
from importlib import metadata

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.ros.node.arguments import explain_refusal

NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""For subscriptions: hears reliable and best-effort publishers, and never queues old messages."""

_LOOK_EVERY_S = 0.1
_SPIN_S = 60.0  # With no timeout, the events executor of the ROS wheels hangs once it is idle.
_WIND_DOWN_S = 4.0  # Launch complains of a process that takes 5 s to stop.
# Jazzy has an events executor too, but it raises on a service that awaits.
_EVENTS_EXECUTOR_FROM = (9, 1, 2)


class StoppableNode(Node):
    """A node that can end its own process, and is told before the process ends."""

    finished = False

    def wind_down(self) -> bool:
        """Prepare to stop. The node spins on for a few seconds, or until this returns True."""
        return True

    def close(self) -> None:
        """Act last, while messages can still be sent. Also called when a callback has raised."""


def period_ns(rate: float) -> int:
    """Return the period that both the filter's timer and the simulator's clock use."""
    return int(1e9 / rate)


def run(create: Callable[[], StoppableNode], args: Sequence[str] | None) -> int:
    """Spin a node until it finishes or is interrupted, and return the exit code."""
    interrupts: list[int] = []
    creating = False

    def interrupt(number: int, _: object) -> None:
        interrupts.append(number)
        # Nothing has been sent yet, and tuning or compiling may have long to go.
        if creating and len(interrupts) == 1:
            raise KeyboardInterrupt

    # rclpy's own handlers shut the context down, after which no last message could be sent.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, interrupt)
    argv = list(sys.argv if args is None else args)
    try:
        rclpy.init(args=argv, signal_handler_options=SignalHandlerOptions.NO)
    except (RuntimeError, ValueError) as error:
        print(f"error: {explain_refusal(argv, str(error))}", file=sys.stderr)
        return 2
    try:
        creating = True
        if not interrupts:
            node, creating = create(), False
            _spin(node, interrupts)
    except KeyboardInterrupt:
        pass
    except ConfigError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    finally:
        creating = False
        rclpy.try_shutdown()
        # Launch repeats a terminal's Ctrl-C, and Python restores the default handlers as it exits.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
    return 0


def _spin(node: StoppableNode, interrupts: list[int]) -> None:
    stopped, deadline = Future(), math.inf

    def look() -> None:
        nonlocal deadline
        if (interrupts or node.finished) and not stopped.done():
            deadline = min(deadline, time.monotonic() + _WIND_DOWN_S)
            if node.wind_down() or time.monotonic() >= deadline:
                stopped.set_result(None)

    # The events executor heeds a timeout only when it is idle, which a busy node never is.
    node.create_timer(_LOOK_EVERY_S, look, clock=Clock(clock_type=ClockType.STEADY_TIME))
    executor = create_executor()
    executor.add_node(node)
    # A full collection would otherwise walk everything imported, for many periods on end.
    gc.collect()
    gc.freeze()
    try:
        while not stopped.done():
            executor.spin_until_future_complete(stopped, timeout_sec=_SPIN_S)
    finally:
        node.close()
        executor.remove_node(node)
        executor.shutdown()
        node.destroy_node()


def create_executor() -> Executor:
    """Return the cheapest executor that can run the nodes on this ROS distribution."""
    try:
        from rclpy.experimental.events_executor import EventsExecutor

        version = tuple(map(int, re.findall(r"\d+", metadata.version("rclpy"))))
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor() if version >= _EVENTS_EXECUTOR_FROM else SingleThreadedExecutor()
