"""A fading battery is named and landed. A payload, a gust and a hostile pilot are not."""

from dataclasses import replace

import pytest
from awkward import SMALL, X500, in_the_lab

from cbf_safety_filter import SafetyFilter, Status
from cbf_safety_filter.multirotor import Finding
from cbf_safety_filter.sim import Fade, Gust, Motion, Rammer, RandomThrusts, Tracker, fly
from cbf_safety_filter.sim.fleet import make_vehicle

STRONG = replace(X500, vehicle=make_vehicle(0.7, 5.0, 0.03))


class Log:
    """A filter, and the first ticks at which it warned and landed."""

    def __init__(self, settings):
        self.safety, self.warnings, self.landings = SafetyFilter(settings), [], []

    def step(self, *arguments):
        result = self.safety.step(*arguments)
        self.warnings.append(result.faults.get(Finding.THRUST_RESERVE))
        self.landings.append(self.safety.landing)
        return result


def flown(settings, pilot, duration, **faults):
    log, true = Log(settings), in_the_lab(settings, **faults)
    return log, fly(
        settings, pilot, Motion.level(0, 0, 2), duration=duration, safety=log, conditions=true
    )


@pytest.mark.parametrize("hostile", [False, True])
@pytest.mark.parametrize(
    ("settings", "fade", "duration"),
    [
        (X500, Fade(1.5, 0.0, 0.25), 11.0),
        (X500, Fade(1.5, 2.0, 0.25), 10.0),
        (X500, Fade(1.0, 30.0, 0.6), 20.0),
        (X500, Fade(1.0, 8.0, 0.7), 7.0),
        (SMALL, Fade(1.0, 14.0, 0.7), 10.0),
        (STRONG, Fade(1.0, 14.0, 0.9), 12.0),
    ],
    ids=["step", "quick", "slow", "collapse", "small", "strong"],
)
def test_a_fading_thrust_is_named_and_then_landed_softly(settings, fade, duration, hostile):
    pilot = Rammer(settings, 3) if hostile else Tracker(settings, [])
    log, flight = flown(settings, pilot, duration, fade=fade)
    assert any(log.landings)
    landing = log.landings.index(True)
    assert log.warnings[landing - 1]
    assert "battery" in log.warnings[-1]
    assert flight.margin_history["floor_m"][:landing].min() > 0.0
    assert flight.breaches == ["floor_m"]
    assert max(flight.touchdown_speeds) < 1.0
    assert flight.statuses[-1] is Status.GROUNDED


@pytest.mark.parametrize(
    "gust",
    [Gust(2.0, 0.5, (0, 0, -6.0)), Gust(2.0, 1.5, (0, 0, -3.5)), Gust(1.0, 3.0, (0, 0, 3.0))],
)
def test_a_gust_is_not_landed(gust):
    log, _ = flown(X500, Tracker(X500, []), 7.5, gust=gust)
    assert not any(log.landings)
    assert not log.warnings[-1]


@pytest.mark.parametrize("pilot", [Rammer, RandomThrusts])
def test_the_worst_of_the_envelope_raises_no_warning(pilot):
    worst = {"wind": (0.0, 0.0, -1.0), "motor_scales": (0.85, 1.0, 1.0, 1.0), "mass_scale": 1.1}
    log, _ = flown(X500, pilot(X500, 2), 8.0, **worst)
    assert not any(log.warnings)


def test_a_payload_that_it_can_carry_is_named_and_kept_off_the_floor():
    log, flight = flown(X500, Rammer(X500, goal=(30, 9, -9)), 8.0, mass_scale=1.4)
    assert "lighten" in log.warnings[-1]
    assert not any(log.landings)
    assert flight.breaches == []


def test_a_payload_that_leaves_nothing_to_steer_with_is_landed():
    log, _ = flown(X500, lambda *_: None, 4.0, mass_scale=1.63)
    assert log.landings[-1]


def test_a_vehicle_that_sinks_at_a_tilt_which_it_cannot_hold_is_levelled():
    calm, wild = Tracker(X500, []), Rammer(X500, 5)
    _, flight = flown(X500, lambda t, m: (wild if t > 2 else calm)(t, m), 6.0, mass_scale=1.55)
    assert "thrust reserve" in flight.active
    assert flight.margins["floor_m"] > 0.05
