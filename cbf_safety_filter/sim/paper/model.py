"""The paper's quadrotor, linearised at hover, and its nominal controller.

The state is [x, y, z, theta, phi, psi, v_x, v_y, v_z, q, p, r], and the input is each rotor's
thrust less a quarter of the weight, in newtons. The paper gives no numbers; these are ours.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import expm, solve_continuous_are

from cbf_safety_filter.chain.checks import Array
from cbf_safety_filter.multirotor.settings import GRAVITY

MASS_KG = 1.2
INERTIA_KG_M2 = (0.02, 0.02, 0.04)
ARM_M = 0.25
TORQUE_PER_THRUST_M = 0.02

_STATE_COSTS = (1.0, 1.0, 1.0, 20.0, 20.0, 1.0, 2.0, 2.0, 1.0, 1.0, 1.0, 1.0)
_THRUST_COST = 4.0
_OUTPUTS = (0, 1, 2, 5)  # x, y, z, psi


def dynamics() -> tuple[Array, Array]:
    """Return the paper's A and B_1 B_2."""
    a = np.eye(12, k=6)
    a[6, 3], a[7, 4] = GRAVITY, -GRAVITY
    inertia_x, inertia_y, inertia_z = INERTIA_KG_M2
    b_1 = np.zeros((12, 4))
    b_1[8:] = np.diag(1.0 / np.array([MASS_KG, inertia_y, inertia_x, inertia_z]))
    arm, nu = ARM_M, TORQUE_PER_THRUST_M
    b_2 = np.array([[1, 1, 1, 1], [0, arm, 0, -arm], [arm, 0, -arm, 0], [nu, -nu, nu, -nu]])
    return a, b_1 @ b_2


def held(period_s: float) -> tuple[Array, Array]:
    """Return the exact step matrices of the state and of an input held for one period."""
    step = expm(np.vstack([np.hstack(dynamics()), np.zeros((4, 16))]) * period_s)
    return step[:12, :12], step[:12, 12:]


def horizontal_chain() -> tuple[Array, Array]:
    """Return the (4, 2, 12) map from the state to x_1 .. x_4, and the paper's B_3."""
    a, b = dynamics()
    lift = np.array([np.linalg.matrix_power(a, power)[:2] for power in range(4)])
    return lift, lift[3] @ b


def tracker() -> tuple[Array, Array]:
    """Return K_lqr and the inverse of the DC gain: u_nom = K_lqr x + inverse (x, y, z, psi)."""
    a, b = dynamics()
    cost = solve_continuous_are(a, b, np.diag(_STATE_COSTS), _THRUST_COST * np.eye(4))
    feedback = -b.T @ cost / _THRUST_COST
    dc_gain = np.linalg.solve(-a - b @ feedback, b)[_OUTPUTS, :]
    return feedback, np.asarray(np.linalg.inv(dc_gain))
