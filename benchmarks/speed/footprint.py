"""Start-up time, peak memory, and memory over a long flight."""

from __future__ import annotations

import gc
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import cycle, islice

import numpy as np

from cbf_safety_filter import SafetyFilter
from cbf_safety_filter.analysis.report import table

from .flights import HOURGLASS, hourglass
from .node import drive
from .peers import PEERS, read_line
from .timing import Target, memory_mb

_STARTS = 3
_STEPS, _READINGS = 1_000_000, 10
_FIRST_COMMAND = """
import sys
from cbf_safety_filter import SafetyFilter, State, load_config
safety = SafetyFilter(load_config(sys.argv[1]))
result = safety.step(State((-3, 0, 2), (0, 0, 0), (0, 0, 0, 1), (0, 0, 0)), (8, 0, 0, 8))
print(result.status, flush=True)
sys.stdin.read()
"""


def startup() -> list[Target]:
    """From starting a process to its first command, and its peak memory by then."""
    ours = {
        "Python API": partial(_first_command, _start_api),
        "ROS node": partial(drive, "node"),
    }
    peers = {p.name: partial(_first_command, p.start) for p in PEERS if p.installed}
    contenders = ours | peers | {"do-nothing ROS relay": partial(drive, "relay")}
    # The first round fills the caches, and is dropped.
    rounds = np.array([[start() for start in contenders.values()] for _ in range(_STARTS + 1)])[1:]
    medians, worst = np.median(rounds, axis=0), rounds.max(axis=0)
    rows = [[f"of {_STARTS} starts", "median s", "worst s", "median MB", "worst MB"]]
    for name, (s, mb), (most_s, most_mb) in zip(contenders, medians, worst, strict=True):
        rows.append([name, f"{s:.2f}", f"{most_s:.2f}", f"{mb:.0f}", f"{most_mb:.0f}"])
    print(table(rows))
    with tempfile.TemporaryDirectory() as empty:
        cold, _ = _first_command(partial(_start_api, CBF_SAFETY_FILTER_CACHE=empty))
    plain = _first_command(partial(_start_api, CBF_SAFETY_FILTER_COMPILE="0"))
    print(f"Python API, once each: {cold:.1f} s with an empty cache;", end=" ")
    print("{:.2f} s and {:.0f} MB uncompiled.".format(*plain))
    print("The ROS times include DDS discovery. cbfpy's include compilation, and no ROS.")
    return [
        Target(
            f"{figure}, {name} / cbfpy's least",
            medians[row, column] / medians[len(ours) : -1, column].min() if peers else None,
            1.0,
            strict=True,
        )
        for column, figure in enumerate(("Start-up", "Peak memory"))
        for row, name in enumerate(ours)
    ]


def _start_api(**variables: str) -> subprocess.Popen[str]:
    command = [sys.executable, "-c", _FIRST_COMMAND, HOURGLASS]
    pipe, environment = subprocess.PIPE, os.environ | variables
    return subprocess.Popen(command, env=environment, stdin=pipe, stdout=pipe, text=True)


def _first_command(start: Callable[[], subprocess.Popen[str]]) -> tuple[float, float]:
    started = time.monotonic()
    with start() as process:
        read_line(process)
        return time.monotonic() - started, memory_mb(process.pid, "VmHWM")


def memory() -> list[Target]:
    """One filter, never reset, over a million steps of the hostile flights."""
    # In this process, memory that earlier sections have freed could hide a leak.
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        readings = pool.apply(_long_flight, (_STEPS // _READINGS,))
    rows = [[f"{steps:,}", f"{mb:.2f}", str(blocks)] for steps, mb, blocks in readings]
    print(table([["steps", "resident MB", "Python blocks"], *rows]))
    sizes = [mb for _, mb, _ in readings]
    # A leak of one byte a step would be over three times this.
    return [Target("Memory growth over a million steps", max(sizes) - sizes[0], 0.25, "MB")]


def _long_flight(stride: int) -> list[tuple[int, float, int]]:
    """Return readings after a warm-up, which is one pass over the flights."""
    settings, flights = hourglass()
    ticks = [inputs for flight in flights for inputs in flight]
    safety, endless, readings = SafetyFilter(settings), cycle(ticks), []
    for reading in range(_READINGS + 1):
        for inputs in islice(endless, stride if reading else len(ticks)):
            safety.step(*inputs)
        gc.collect()
        readings.append((reading * stride, memory_mb("self", "VmRSS"), sys.getallocatedblocks()))
    return readings
