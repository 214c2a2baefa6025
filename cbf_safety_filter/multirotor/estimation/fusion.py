"""Applies a verdict on a sample to the estimate."""

from __future__ import annotations

import math

import numpy as np

from cbf_safety_filter._jit import Array2
from cbf_safety_filter.multirotor.estimation import layout as at
from cbf_safety_filter.multirotor.estimation.gate import Record
from cbf_safety_filter.multirotor.estimation.kalman import Gaussian, correct, shifted
from cbf_safety_filter.multirotor.estimation.priors import Priors
from cbf_safety_filter.multirotor.estimation.process import Process
from cbf_safety_filter.multirotor.estimation.screening import Pair, Verdict
from cbf_safety_filter.multirotor.model.motion import ZERO, add_scaled, length

_MISSING = 1e12
"""The variance of a measurement that is not fused."""


def fuse(
    process: Process,
    priors: Priors,
    gaussian: Gaussian,
    pairs: tuple[Pair, Pair],
    before: tuple[Record, ...],
    verdict: Verdict,
    span: float,
    dated: bool,
) -> Gaussian:
    """Fuse what is inside the gate, and move the motion alone by what is beyond it.

    A blow is over within one sample, so a first outlier teaches nothing. Another straight after it
    shows that the model is wrong, and teaches as much as an innovation at the gate would.
    """
    innovation: list[float] = []
    noise: list[float] = []
    beyond = []
    for block, now in enumerate(verdict.records):
        pair, is_twist = pairs[block // 2], block % 2
        variance = pair.sensor.rate_noise**2
        ratio, was = now.test_ratio, before[block].test_ratio
        if not is_twist:
            variance, twist = (
                pair.sensor.variance(length(pair.estimated)),
                verdict.records[block + 1],
            )
            if twist.fused and twist.test_ratio > 1.0:  # The same blow has moved the pose.
                ratio, was = max(ratio, twist.test_ratio), before[block + 1].test_ratio
        share = 1.0 if ratio <= 1.0 else 1.0 / math.sqrt(ratio) if was > 1.0 else 0.0
        if verdict.resets[block] or not (dated or is_twist or not twist.fused):
            share = 0.0
        if now.fused and share < 1.0:
            beyond.append((block, share, variance))
        used = now.fused and share > 0.0
        innovation += add_scaled(ZERO, now.innovation, share) if used else ZERO
        noise += (variance if used else _MISSING,) * 3
    inputs = gaussian, np.array(innovation), np.array(noise), span
    gaussian = Gaussian(*correct(process, priors, *inputs))
    if not beyond:
        return gaussian

    error, covariance = np.zeros(at.SIZE), gaussian.covariance
    for block, share, variance in beyond:
        first, rest = 3 * block, add_scaled(ZERO, verdict.records[block].innovation, 1.0 - share)
        error[first : first + 3] += rest
        if not (block % 2 or verdict.records[block + 1].fused or verdict.resets[block]):
            # With no twist to show it, the blow came some time before it stood out of the noise.
            for state, part in enumerate(rest, start=first):
                per_pose = abs(covariance[state, state + 3]) / covariance[state, state]
                error[state + 3] += per_pose * part
                covariance[state + 3, state + 3] += (per_pose * part) ** 2
        if not share:
            restart(covariance, first, variance)
    return gaussian._replace(mean=shifted(process, gaussian.mean, error))


def restart(covariance: Array2, first: int, variance: float) -> None:
    """Make the error of three states, from ``first`` on, independent of all the others."""
    block = slice(first, first + 3)
    covariance[block] = covariance[:, block] = 0.0
    covariance[block, block] = variance * np.eye(3)


def forget(priors: Priors, gaussian: Gaussian, states: slice) -> Gaussian:
    """Return a copy of the estimate in which some states are as they were before any sample."""
    mean, covariance, sums, chance, levels = (each.copy() for each in gaussian)
    mean[states], sums[:, states] = priors.mean[states], 0.0
    levels[states] = priors.first_levels[states]
    covariance[states] = covariance[:, states] = 0.0
    covariance[states, states] = np.diag(priors.deviation[states] ** 2)
    return Gaussian(mean, covariance, sums, chance, levels)
