"""The filter's own problems, with every row, against an exact solver."""

import daqp
import numpy as np
import pytest
from fleet import shipped
from trials import VEHICLES, filtered

from cbf_safety_filter.quadrotor.airframe import Airframe
from cbf_safety_filter.quadrotor.projection import Projector
from cbf_safety_filter.sim import Conditions, RandomThrusts
from cbf_safety_filter.sim.scenarios import random_start


def exact(effects, demands, target, box, ease=0.0):
    _, _, drift, per_roll, per_pitch, _, _ = demands.chains
    normals = demands.barriers.normals
    snap = np.outer(per_roll, effects[1]) + np.outer(per_pitch, effects[2])
    rows = np.vstack([np.eye(4), effects[[0, 0, 3]], normals @ snap])
    low, high = zip(demands.room, demands.band, demands.yawing, strict=True)
    length = np.linalg.norm(rows, axis=1)
    lower = np.r_[box[0], low, -demands.offsets - normals @ drift] / length - ease
    upper = np.r_[box[1], high, [1e30] * len(normals)] / length + ease
    answer, _, flag, _ = daqp.solve(
        np.eye(4), -np.array(target), rows / length[:, None], upper, lower, primal_tol=1e-9
    )
    return answer if flag > 0 else None


@pytest.mark.parametrize("settings", [shipped("x500"), VEHICLES["10 kg, weak"]], ids=["2", "10"])
def test_each_answer_in_a_hostile_flight_is_the_exact_one_to_a_millinewton(settings, monkeypatch):
    effects, nearest, errors = np.array(Airframe(settings.vehicle).effects), Projector.nearest, []

    def checked(self, demands, target, box, worst):
        answer = nearest(self, demands, target, box, worst)
        if answer is None:
            assert exact(effects, demands, target, box, ease=-0.02) is None
        else:
            errors.append(np.abs(answer.thrusts - exact(effects, demands, target, box)).max())
        return answer

    monkeypatch.setattr(Projector, "nearest", checked)
    conditions = Conditions.draw(settings.uncertainty, 1)
    start = random_start(settings.room, 1)
    filtered(settings, RandomThrusts(settings, 1), start, 8.0, conditions=conditions)
    assert len(errors) > 800
    assert max(errors) < 1e-3
