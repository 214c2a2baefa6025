"""How a flight is judged, and written out."""

import csv
import math

import numpy as np
import pytest

from cbf_safety_filter.analysis.report import status_shares, write_csv
from cbf_safety_filter.multirotor import Result, Status
from cbf_safety_filter.sim import Conditions, Flight, Jump, Motion, Tracker, fly

CENTRE = Motion.level(0.0, 0.0, 2.0)


def ending_in(settings, active="", **changes):
    motion, thrusts = np.array([CENTRE, CENTRE._replace(**changes)]), np.ones((2, 4))
    return Flight(settings, motion, thrusts, thrusts, (Status.FILTERED,) * 2, (active,) * 2)


def tilted(degrees):
    return {"qy": math.sin(math.radians(degrees) / 2), "qw": math.cos(math.radians(degrees) / 2)}


@pytest.mark.parametrize(
    ("key", "within", "past"),
    [
        ("wall_m", {"x": 4.9999}, {"x": 5.0001}),
        ("floor_m", {"z": 0.5001}, {"z": 0.4999}),
        ("ceiling_m", {"z": 3.4999}, {"z": 3.5001}),
        ("speed_m_s", {"vy": 5.09, "vz": 9.0}, {"vy": -5.11}),
        ("tilt_deg", tilted(35.9), tilted(36.1)),
        ("tilt_deg", tilted(-35.9), tilted(180.0)),
        ("speed_m_s", {}, {"vx": math.nan}),
    ],
)
def test_one_tick_past_a_limit_is_a_breach(x500, key, within, past):
    assert ending_in(x500, **within).breaches == []
    assert ending_in(x500, **past).breaches == [key]


def test_the_truth_is_judged_and_not_the_estimate(x500):
    conditions = Conditions(jump=Jump(math.inf, (-6.0, 0.0, 0.0)))
    outside = CENTRE._replace(x=6.0)
    flight = fly(x500, Tracker(x500, [(0, 0, 2)]), outside, duration=0.5, conditions=conditions)
    assert flight.margins["wall_m"] == pytest.approx(-1.0)


def test_the_filter_is_given_the_command_and_its_answer_is_flown(x500):
    class FullThrust:
        def step(self, state, nominal, age):
            self.last = nominal, age
            return Result(np.full(4, 8.0), Status.FALLBACK, "tilt")

    safety, old = FullThrust(), Conditions(age_periods=2)
    flight = fly(x500, lambda *_: None, CENTRE, duration=0.4, safety=safety, conditions=old)
    assert safety.last == (None, 0.008)
    assert np.isnan(flight.nominal).all()
    assert flight.status_counts == {Status.FALLBACK: 100}
    assert flight.position[-1, 2] > 2.2


def test_a_rare_status_is_never_rounded_to_nothing():
    text = status_shares({Status.PASSED: 10**6, Status.RELAXED: 1})
    assert text == "100.00% passed, under 0.01% relaxed"


def test_a_users_name_stays_text_in_csv(x500, tmp_path):
    write_csv(ending_in(x500, '=1+1,"x" wall 1', x=1 / 3), tmp_path / "flight.csv")
    last = list(csv.DictReader((tmp_path / "flight.csv").read_text().splitlines()))[-1]
    assert last["active"] == '\'=1+1,"x" wall 1'
    assert (float(last["time"]), float(last["x"]), last["status"]) == (0.004, 1 / 3, "filtered")
