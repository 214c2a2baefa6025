"""Keep a gantry crane's hook in its yard and off the ground, whatever the operator asks for.

Run it with ``python examples/chain_crane.py``. The load is taken not to swing.
"""

import numpy as np

from cbf_safety_filter.chain import (
    Box,
    ChainFilter,
    Polytope,
    PolytopeFilter,
    certify,
    tune,
    tune_polytope,
)

PERIOD_S = 0.004

# Bridge and trolley: the inputs are their accelerations, in m/s^2.
yard = Polytope.from_vertices([(0, 0), (12, 0), (12, 3), (5, 8), (0, 8)])
drives = Box(lower=[-0.5, -0.8], upper=[0.5, 0.8])
gains = tune_polytope(yard, drives, order=2, delta=0.2, beta=0.5)
travel = PolytopeFilter(yard, drives, gains)

# Hoist: bounds on height (m), speed (m/s) and acceleration (m/s^2); the input is jerk.
bounds = [1.0, -0.8, -1.0], [6.0, 0.5, 1.0], (-4.0, 4.0)
hoist = ChainFilter(*bounds, tune(*bounds, delta=0.2, beta=0.5))


def operate(*, filtered: bool) -> tuple[float, float]:
    """Hold every lever hard over for 12 s. Return the least fence distance and hook height."""
    plan = np.array([[2.0, 2.0], [0.0, 0.0]])  # rows: position and velocity
    lift = np.array([4.0, 0.0, 0.0])
    fence = height = np.inf
    for _ in range(round(12.0 / PERIOD_S)):
        acceleration, jerk = np.array([0.5, 0.8]), -4.0
        if filtered:
            acceleration = travel.safe_input(plan, acceleration)
            jerk = hoist.safe_input(lift, jerk)
        plan += PERIOD_S * np.array([plan[1], acceleration])
        lift += PERIOD_S * np.array([lift[1], lift[2], jerk])
        fence = min(fence, (yard.normals @ plan[0] + yard.offsets).min())
        height = min(height, lift[0])
    return fence, height


if __name__ == "__main__":
    certificate = certify(yard, drives, gains)
    print(f"certified: {certificate.holds}, with {certificate.slack:.3f} m/s^2 to spare")
    for label in ("unfiltered", "filtered"):
        fence, height = operate(filtered=label == "filtered")
        print(f"{label}: nearest fence {fence:.3f} m, lowest hook {height:.3f} m (limit 1 m)")
