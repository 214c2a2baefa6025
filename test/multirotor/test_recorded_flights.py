"""The core gives the recorded statuses, and thrusts within a millinewton."""

import numpy as np
import pytest
import recording

from cbf_safety_filter import SafetyFilter, Status
from cbf_safety_filter.config import config_from_parameters

FLIGHTS = recording.load()


def test_the_recording_holds_every_status_and_every_call():
    assert {status for flight in FLIGHTS.values() for status in flight.statuses} == set(Status)
    assert {call for flight in FLIGHTS.values() for call in flight.calls} == set(recording.CALLS)


@pytest.mark.parametrize("name", FLIGHTS)
def test_a_recorded_flight_gets_the_recorded_answers(name):
    flight, results = FLIGHTS[name], []
    safety = SafetyFilter(config_from_parameters(flight.parameters))
    for call, row, flown in zip(flight.calls, flight.inputs.tolist(), flight.thrusts, strict=True):
        safety, result = recording.answer(safety, call, row)
        recording.note_flown(safety, flown.copy())
        results.append(result)
    assert [result.status for result in results] == flight.statuses
    assert np.abs([result.thrusts for result in results] - flight.thrusts).max() < 1e-3
