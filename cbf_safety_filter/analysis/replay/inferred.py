"""The thrusts that would give a recorded motion, for a log whose own are missing or sparse."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from cbf_safety_filter.multirotor.model.airframe import Airframe
from cbf_safety_filter.multirotor.settings import GRAVITY
from cbf_safety_filter.sim.judge import Floats

_SMOOTHING_S = 0.06
"""Vibration and noise are quicker than this, and a manoeuvre is slower."""
_LEAST_UPRIGHT = 0.3


def with_twist(times: Floats, motion: Floats) -> Floats:
    """Return rows of ``Motion`` in which a missing twist is the poses' smoothed rate of change."""
    if len(times) < 2 or not np.isnan(motion[:, 3]).any():
        return np.nan_to_num(motion)
    turns = Rotation.from_quat(motion[:, 6:10])
    spin = (turns[:-1].inv() * turns[1:]).as_rotvec() / np.diff(times)[:, None]
    spin = _smoothed(times, np.vstack([spin, spin[-1:]]))
    return np.hstack([motion[:, :3], _rate(times, motion[:, :3]), motion[:, 6:10], spin])


def inferred_thrusts(airframe: Airframe, times: Floats, motion: Floats) -> Floats:
    """Return a row of thrusts for each row of a motion that has its twist."""
    if len(times) < 2:
        return np.array([airframe.hover] * len(times))
    upright = np.maximum(1.0 - 2.0 * (motion[:, 6] ** 2 + motion[:, 7] ** 2), _LEAST_UPRIGHT)
    lift = (GRAVITY + _rate(times, motion[:, 5:6])[:, 0]) / upright
    thrusts = (
        np.outer(lift / GRAVITY, airframe.hover)
        + _rate(times, motion[:, 10:13]) @ airframe.mixer[:, 1:].T
    )
    return np.asarray(np.clip(thrusts, airframe.low, airframe.high))


def _rate(times: Floats, values: Floats) -> Floats:
    return _smoothed(times, np.gradient(values, times, axis=0))


def _smoothed(times: Floats, values: Floats) -> Floats:
    samples = min(_SMOOTHING_S / np.median(np.diff(times)), len(times))
    return np.asarray(gaussian_filter1d(values, samples, axis=0))
