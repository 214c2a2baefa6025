"""The vehicle as the estimator has it, in the form that the barriers and the loops fly on."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cbf_safety_filter._jit import Array1, Array2, dot, kernel
from cbf_safety_filter.multirotor.estimation import layout as at
from cbf_safety_filter.multirotor.estimation.process import Process, predict
from cbf_safety_filter.multirotor.estimation.state import EstimatorState
from cbf_safety_filter.multirotor.model.airframe import Airframe
from cbf_safety_filter.multirotor.model.dynamics import Disturbance, Model
from cbf_safety_filter.multirotor.model.lead import accelerations, lead
from cbf_safety_filter.multirotor.model.motion import Motion, Pair, Vector, add_scaled

LEAST_EFFECTIVENESS = 0.1
"""An estimate passes through none on its way to the other sign. At least this much is flown."""


class OnBoard(NamedTuple):
    """The autopilot's rate loop."""

    gain: float
    integral: Vector
    alignment: Pair


class Deviations(NamedTuple):
    """The standard deviations that call for caution."""

    torque_bias: float
    """In rad/s^2, of roll or pitch, with what an integrator on board cancels."""
    effectiveness: float
    lag: float
    delay: float

    @staticmethod
    def of(covariance: Array2, lag: float) -> Deviations:
        def of_sum(*states: int) -> float:
            return math.sqrt(abs(sum([covariance.item(i, j) for i in states for j in states])))

        return Deviations(
            max(of_sum(at.TORQUE_BIAS, at.INTEGRAL), of_sum(at.TORQUE_BIAS + 1, at.INTEGRAL + 1)),
            max(of_sum(at.EFFECTIVENESS), of_sum(at.EFFECTIVENESS + 4)),
            lag * of_sum(at.LOG_LAG),
            of_sum(at.DELAY),
        )


class Prediction(NamedTuple):
    """The estimate, carried to the moment when the next command will arrive."""

    motion: Motion
    accelerations: tuple[Vector, Vector]
    """The linear one in the world, and the angular one."""
    ahead: Motion
    """The motion one motor lag later, which is what the barriers bound."""
    speeds: Array1
    """The rotors', in units that make thrust their square."""
    model: Model
    airframe: Airframe
    disturbance: Disturbance
    imbalance: Vector
    """The lasting part of its torque bias. The rest is a rough torque, which will soon pass."""
    on_board: OnBoard
    delay: float
    effectiveness: float
    """In the direction of roll and pitch that has the least."""
    deviations: Deviations


def predict_vehicle(
    process: Process, airframe: Airframe, period: float, state: EstimatorState
) -> Prediction:
    mean = predict(process, state.gaussian.mean, state.history, state.age)
    effects, mixer = _effects(process, mean)
    x = mean.tolist()
    scale, wind_x, wind_y = x[at.THRUST_SCALE : at.TORQUE_BIAS]
    (a, b, _, c, d), lag = x[at.EFFECTIVENESS : at.EFFECTIVENESS + 5], math.exp(x[at.LOG_LAG])
    least = 0.5 * abs(math.hypot(a + d, c - b) - math.hypot(a - d, c + b))
    # To the barriers a torque has one lag: half of the rotors speed up, and half slow down.
    torque_lag = lag / math.cosh(x[at.LAG_ASYMMETRY])
    gyroscopic, (cos, sin) = at.vector_at(mean, at.GYROSCOPIC), x[at.ALIGNMENT : at.SIZE]
    longer = max(LEAST_EFFECTIVENESS / (math.hypot(cos, sin) + 1e-12), 1.0)
    model = Model(effects, gyroscopic, airframe.low, airframe.high, torque_lag, period)
    bias = at.vector_at(mean, at.TORQUE_BIAS)
    torque_bias = add_scaled(bias, at.vector_at(mean, at.ROUGH_TORQUE), 1.0)
    disturbance = Disturbance(scale, (wind_x, wind_y), torque_bias)
    motion, speeds = at.motion_of(mean), mean[at.ROTOR_SPEEDS :]
    linear, angular = accelerations(model, speeds, disturbance, motion)
    return Prediction(
        motion,
        (linear, angular),
        lead(motion, linear, angular, torque_lag),
        speeds,
        model,
        airframe.with_effects(effects, mixer),
        disturbance,
        bias,
        OnBoard(
            math.exp(x[at.LOG_GAIN]), at.vector_at(mean, at.INTEGRAL), (longer * cos, longer * sin)
        ),
        x[at.DELAY],
        max(least, LEAST_EFFECTIVENESS),
        Deviations.of(state.gaussian.covariance, lag),
    )


@kernel
def _effects(process: Process, mean: Array1) -> tuple[Array2, Array2]:
    """Return the rotors' effects as learnt, and the mixer that inverts them."""
    matrix = mean[at.EFFECTIVENESS : at.GYROSCOPIC].copy().reshape(3, 3)
    left, sizes, right = np.linalg.svd(matrix)
    sizes, scale = np.maximum(sizes, LEAST_EFFECTIVENESS), np.array(process.authority)
    ratios = np.outer(scale, 1.0 / scale)
    left, right = np.ascontiguousarray(left), np.ascontiguousarray(right)
    effects, mixer = process.effects.copy(), process.mixer.copy()
    effects[1:] = dot(dot(left * sizes, right) * ratios, process.effects[1:])
    mixer[:, 1:] = dot(process.mixer[:, 1:], dot(left / sizes, right).T * ratios)
    return effects, mixer
