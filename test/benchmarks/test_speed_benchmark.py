"""The speed benchmark replays what was flown, and judges fairly. Nothing here asserts a time."""

from itertools import islice, repeat

import numpy as np
from speed.flights import HOURGLASS, record, thrusts_of
from speed.replay import replay
from speed.timing import ROUND, Target, interleave

from cbf_safety_filter import SafetyFilter, load_config
from cbf_safety_filter.sim.campaign.attack import Attack


def test_a_replay_gives_the_thrusts_that_were_flown():
    settings = load_config(HOURGLASS)
    flights = record(settings, 1, 0.5)
    flown = Attack(0, 0.5).fly(settings, SafetyFilter).thrusts
    np.testing.assert_allclose(thrusts_of(settings, flights)[0], flown, atol=1e-6)
    kinds = [kind for kind, *_ in islice(replay(settings, flights), 2 * len(flown))]
    assert "filtering" in kinds
    assert kinds[: len(flown)] == kinds[len(flown) :]


def test_contenders_get_equal_turns_and_the_first_is_not_counted():
    warming = iter([("filtering", 99.0, 99.0)] * ROUND + [("filtering", 1.0, 1.0)] * 2 * ROUND)
    times = interleave({"a": warming, "b": repeat(("passing", 2.0, 2.0))}, 2)
    assert {key: (len(t), t.max()) for key, t in times.items()} == {
        ("a", "filtering"): (2 * ROUND, 1.0),
        ("b", "passing"): (2 * ROUND, 2.0),
    }


def test_a_figure_that_is_missing_or_over_is_never_met():
    verdicts = [Target("", value, 1.0).verdict for value in (1.0, 1.001, np.nan, None)]
    assert verdicts == ["met", "NOT MET", "NOT MET", "not measured"]
