"""The tick's phase, on a clock in the test's hands."""

import heapq
import random

import numpy as np
import pytest

from cbf_safety_filter.runtime.scheduler import Scheduler

PERIOD = 0.004


def stream(pace, phase, *, nominal=True, jitter=0.02, start=0.0, end=8.0):
    rng = random.Random(phase)
    times = np.arange(start + phase * PERIOD, end, PERIOD / pace)
    return [(time + rng.gauss(0.0, jitter * PERIOD), nominal) for time in times]


def ticks_for(*streams, end=8.0):
    scheduler, ticks = Scheduler(PERIOD, 0.0), []
    for time, nominal in [*heapq.merge(*streams), (end, None)]:
        while (deadline := scheduler.deadline) <= time:
            ticks.append(deadline)
            scheduler.ticked(deadline)
        if nominal is not None and scheduler.hears(time, nominal=nominal):
            ticks.append(time)
            scheduler.ticked(time)
    return np.array(ticks)


def share_answered_at_once(inputs, ticks):
    return np.isin([time for time, _ in inputs if time > 1.0], ticks).mean()


@pytest.mark.parametrize("phase", [0.1, 0.3, 0.5, 0.7, 0.9])
@pytest.mark.parametrize("pace", [1.0, 0.997, 1.003])
def test_a_controller_at_the_filters_rate_is_answered_on_arrival(phase, pace):
    commands = stream(pace, phase)
    ticks = ticks_for(commands, stream(1.0, phase + 0.4, nominal=False))
    assert share_answered_at_once(commands, ticks) > 0.99


def test_the_state_sets_the_phase_when_the_controller_is_slow_or_gone():
    states = stream(1.0, 0.6, nominal=False)
    for commands in (stream(0.1, 0.2), stream(1.0, 0.1, end=0.4)):
        assert share_answered_at_once(states, ticks_for(states, commands)) > 0.99


@pytest.mark.parametrize("pace", [0.01, 0.25, 0.5, 0.8, 0.95, 0.98, 1.02, 1.1, 1.5, 2.0, 3.3, 10.0])
@pytest.mark.parametrize("jitter", [0.02, 0.4])
def test_the_rate_is_kept_whatever_the_controller_does(pace, jitter):
    intervals = np.diff(ticks_for(sorted(stream(pace, 0.3, jitter=jitter)))) / PERIOD
    assert intervals.mean() == pytest.approx(1.0, abs=0.01)
    assert 0.5 < intervals.min() <= intervals.max() < 1.5


def test_ticks_that_a_stall_has_missed_are_not_made_up_for():
    scheduler = Scheduler(PERIOD, 0.0)
    scheduler.ticked(1.0001)
    assert 1.0001 < scheduler.deadline <= 1.0001 + PERIOD
