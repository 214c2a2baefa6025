"""The reasons for which a standing vehicle may not take off, whatever it is sent."""

from __future__ import annotations

from cbf_safety_filter.multirotor.estimation import causes
from cbf_safety_filter.multirotor.estimation.acquisition import OUTSIDE
from cbf_safety_filter.multirotor.model.motion import SIDEWAYS, is_sideways, thrust_axis
from cbf_safety_filter.multirotor.supervisor.observation import Observation
from cbf_safety_filter.multirotor.types import Finding, Findings


def is_inhibited(seen: Observation) -> bool:
    """Whether it has fallen over, is far outside the room, or cannot be flown safely in it."""
    return (
        is_sideways(seen.motion)
        or seen.estimator.acquisition.outside(seen.motion.position) > OUTSIDE
        or Finding.NO_ROOM in seen.findings
        or Finding.BAD_OBSTACLE in seen.findings
    )


def implausible_state(seen: Observation) -> Findings:
    """Name a standing vehicle's state that is more likely to be misread than true."""
    position, outside = seen.motion.position, seen.estimator.acquisition.outside
    if outside(position) > OUTSIDE:
        return {Finding.IMPOSSIBLE_STATE: causes.far_cause(position, outside)}
    if thrust_axis(seen.motion.orientation)[2] < -SIDEWAYS:
        return {Finding.IMPOSSIBLE_STATE: causes.OVERTURNED}
    return {}
