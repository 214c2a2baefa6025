from dataclasses import replace

import numpy as np
import pytest
from trials import VEHICLES, filtered, hover, room_of, x500

from cbf_safety_filter import SafetyFilter, Status
from cbf_safety_filter.sim import Conditions, Motion, Tracker
from cbf_safety_filter.sim.fleet import box


def assert_untouched(flight):
    assert set(flight.statuses) == {Status.PASSED}
    assert np.array_equal(flight.thrusts, flight.nominal)


@pytest.mark.sweep
@pytest.mark.parametrize("name", VEHICLES)
@pytest.mark.parametrize("scale", [0.0, 1.0])
def test_a_calm_flight_passes_bit_for_bit(name, scale):
    settings = VEHICLES[name]
    pilot = Tracker(settings, [(2.0, 1.0, 2.5), (0.0, -1.0, 1.5)], 1.5, 1.0)
    conditions = Conditions.draw(settings.uncertainty, 3, scale)
    assert_untouched(filtered(settings, pilot, Motion.level(0, 0, 2, 2), 8, conditions=conditions))
    assert pilot.reached >= 1


@pytest.mark.parametrize("name", VEHICLES)
def test_a_hover_in_a_small_room_passes_bit_for_bit(name):
    settings = replace(VEHICLES[name], room=room_of(box(0.8, 0.8), floor=0.5, ceiling=1.3))
    assert_untouched(filtered(settings, Tracker(settings, []), Motion.level(0, 0, 0.9, 1.0), 2.0))


@pytest.mark.parametrize(("inside", "passes"), [(0.01, True), (-0.01, False)])
def test_the_rest_distance_is_where_a_hover_stops_passing(inside, passes):
    settings = x500()
    safety = SafetyFilter(settings)
    state = Motion.level(5.0 - safety.tuning.rest_distance - inside, 0, 2).as_state()
    assert (safety.step(state, hover(settings)).status is Status.PASSED) == passes
