"""The vehicle as the barriers judge it: one motor lag ahead, as chains, and with its allowances."""

from __future__ import annotations

from typing import NamedTuple

from cbf_safety_filter.multirotor.barriers.floor_offset import NO_FLOOR, FloorClosing
from cbf_safety_filter.multirotor.barriers.tilt_offset import TiltLowering
from cbf_safety_filter.multirotor.barriers.time_scale import TimeScaling
from cbf_safety_filter.multirotor.estimation.prediction import Prediction
from cbf_safety_filter.multirotor.model.chains import Chains, as_chains, is_upset
from cbf_safety_filter.multirotor.model.motion import UncertaintyMargin


class Allowances(NamedTuple):
    """How the limits and the gains are altered in flight. Each changes gradually."""

    floor_offset: float = 0.0
    lift_shortfall: float = 0.0
    tilt_caution: float = 0.0
    """The two values that ``TiltLowering.lowered`` returns."""
    time_scale: float = 0.0
    """As in ``TimeScaling``, or zero before the first tick."""


class Outlook(NamedTuple):
    """The rules for the allowances."""

    lowering: TiltLowering
    schedule: TimeScaling

    def follow(
        self,
        before: Allowances,
        prediction: Prediction,
        closing: FloorClosing | None,
        cluster: int | None,
        uncertainty_margin: UncertaintyMargin,
        elapsed: float,
    ) -> Allowances:
        """Return the allowances one tick later. With no ``closing``, the floor does not hold."""
        floor_offset, height = NO_FLOOR, prediction.ahead.position[2]
        if closing is not None:
            floor_offset = closing.closed_in(
                before.floor_offset, height, uncertainty_margin[2], elapsed
            )
        tilt = self.lowering.lowered(
            before.lift_shortfall, before.tilt_caution, prediction, elapsed
        )
        time_scale = self.schedule.follow(before.time_scale, prediction, cluster, elapsed)
        return Allowances(floor_offset, *tilt, time_scale)


def chains_of(
    prediction: Prediction, allowances: Allowances, uncertainty_margin: UncertaintyMargin
) -> Chains | None:
    """Return the chains, or None for a vehicle that is upset."""
    if is_upset(prediction.ahead):
        return None
    floor_offset, shortfall, caution, time_scale = allowances
    offsets = floor_offset, max(shortfall, caution), 1.0 - 1.0 / time_scale
    return Chains(
        *as_chains(
            prediction.model, prediction.disturbance, prediction.ahead, offsets, uncertainty_margin
        )
    )
