"""A node with more work than time still hears its inputs, and still stops."""

import signal
import subprocess
import sys

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: source it, or install the ros extra")

from dds_probe import PATIENCE_S

PRELUDE = """
import os, signal, sys, time
from rclpy.clock import Clock, ClockType
from std_msgs.msg import Int32
from cbf_safety_filter.ros.node import runtime
from cbf_safety_filter.ros.node.pacer import Pacer
"""

SLOW_TICKS = """
class Busy(runtime.StoppableNode):
    '''Each tick takes two periods and sends a task, and two inputs if asked, to the queue's end.'''

    def __init__(self):
        super().__init__("busy")
        self.ticks = self.heard = self.most_behind = 0
        pacer = Pacer(self, Clock(clock_type=ClockType.STEADY_TIME), 0.004, self.tick)
        self.inputs = self.create_publisher(Int32, f"input_{os.getpid()}", 1)
        self.create_subscription(
            Int32, self.inputs.topic_name, lambda _: pacer.on_arrival(False), runtime.NEWEST
        )

    def tick(self):
        self.ticks += 1
        self.most_behind = max(self.most_behind, self.ticks - self.heard)
        for _ in range(2):
            time.sleep(0.004)
            if sys.argv[1] == "inputs":
                self.inputs.publish(Int32())
        self.executor.create_task(self.hear, self.ticks)
        if self.ticks == 200:
            print(self.most_behind, flush=True)
            os._exit(0)

    def hear(self, tick):
        self.heard = tick

runtime.run(Busy, [])
"""

NEVER_IDLE = """
class Busy(runtime.StoppableNode):
    def __init__(self):
        super().__init__("busy")
        self.asked = 0
        self.create_timer(0.001, self.work)

    def work(self):
        time.sleep(0.003)
        signal.raise_signal(int(sys.argv[1]))

    def wind_down(self):
        self.asked += 1
        return self.asked == 3

    def close(self):
        print(self.asked)

sys.exit(runtime.run(Busy, []))
"""


@pytest.fixture
def answer(executor, environment, tmp_path):
    def run(program, argument):
        return int(
            subprocess.check_output(
                [sys.executable, "-c", PRELUDE + program, argument],
                env=environment | {"ROS_LOG_DIR": str(tmp_path)},
                timeout=PATIENCE_S,
            )
        )

    return run


@pytest.mark.sweep
@pytest.mark.parametrize("pace", ["timer", "inputs"])
def test_ticks_that_overrun_hold_nothing_back(answer, pace):
    assert answer(SLOW_TICKS, pace) == 1


@pytest.mark.sweep
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_node_that_is_never_idle_winds_down_and_stops(answer, number):
    assert answer(NEVER_IDLE, str(int(number))) == 3
