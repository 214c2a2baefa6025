"""Finds the mistake in a file's list of rotors that best explains the learnt effectiveness."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from cbf_safety_filter._jit import Array2
from cbf_safety_filter.multirotor.estimation import layout as at
from cbf_safety_filter.multirotor.estimation.kalman import Gaussian
from cbf_safety_filter.multirotor.estimation.process import Process
from cbf_safety_filter.multirotor.settings import Vehicle

_SIGMAS = 3.0
_ASTRAY = 0.5
"""The share of an axis's torque that must come from the wrong axis for the rotors to be blamed."""


def wiring_cause(vehicle: Vehicle, process: Process, gaussian: Gaussian) -> str:
    """Return the mistake, or nothing if the effectiveness is only of the wrong size."""
    states = slice(at.EFFECTIVENESS, at.GYROSCOPIC)
    matrix = gaussian.mean[states].reshape(3, 3)
    deviation = _SIGMAS * np.sqrt(np.abs(gaussian.covariance.diagonal()[states])).reshape(3, 3)
    sizes = np.linalg.norm(matrix, axis=1, keepdims=True) + 1e-12
    crossed = (np.abs(matrix) > np.maximum(deviation, _ASTRAY * sizes.clip(min=0.5))) & ~np.eye(
        3, dtype=bool
    )
    roll, pitch, yaw = (matrix + deviation).diagonal() < 0.0
    if crossed[:2].any() or (roll and pitch):
        return _rearranged(vehicle, process, matrix / sizes)
    causes = []
    if roll:
        mirrored = listed([-y for y in vehicle.rotor_y])
        causes.append(f"the roll is reversed: vehicle.rotor_y seems to be {mirrored}")
    if pitch:
        mirrored = listed([-x for x in vehicle.rotor_x])
        causes.append(f"the pitch is reversed: vehicle.rotor_x seems to be {mirrored}")
    if crossed[2].any():  # The yaw says nothing of where the rotors are.
        causes.append(
            "the yaw answers a roll or a pitch torque: check vehicle.rotor_spin, and that the "
            "rotors are upright"
        )
    elif yaw:
        spins = ", ".join(
            "cw" if angular_velocity == "ccw" else "ccw" for angular_velocity in vehicle.rotor_spin
        )
        causes.append(f"the yaw is reversed: vehicle.rotor_spin seems to be [{spins}]")
    return "; ".join(causes)


def _rearranged(vehicle: Vehicle, process: Process, axes: Array2) -> str:
    """Rotors in the wrong order, and a turned body frame, both put the rotors at other places."""
    scale = np.array(process.authority)
    roll, pitch, _ = (axes * np.outer(scale, 1.0 / scale)) @ process.effects[1:]
    xs, ys = listed(-pitch * vehicle.inertia[1]), listed(roll * vehicle.inertia[0])
    cause = f"vehicle.rotor_x and vehicle.rotor_y seem to be {xs} and {ys}: check the rotors' order"
    (a, b, _), (c, d, _), _ = axes.tolist()
    if math.hypot(a + d, c - b) > 1.0 + _ASTRAY:
        turn = math.degrees(math.atan2(c - b, a + d))
        cause += f", and the state's body frame, which may be turned by {turn:.0f} deg about z"
    return cause


def listed(values: Iterable[float]) -> str:
    """Return numbers as a configuration holds them."""
    return f"[{', '.join(f'{value + 0.0:.3g}' for value in values)}]"
