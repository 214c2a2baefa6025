"""The vehicle as the barriers judge it: one motor lag ahead, as chains, and with its allowances."""

from __future__ import annotations

from typing import NamedTuple

from cbf_safety_filter.multirotor.estimation.learnt import Learnt
from cbf_safety_filter.multirotor.modes.floor_drop import NO_FLOOR, FloorClosing
from cbf_safety_filter.multirotor.modes.gain_schedule import GainSchedule
from cbf_safety_filter.multirotor.modes.tilt_drop import TiltLowering
from cbf_safety_filter.multirotor.vehicle.chains import Chains, as_chains, is_upset
from cbf_safety_filter.multirotor.vehicle.motion import Doubt


class Allowances(NamedTuple):
    """How the limits and the gains are altered in flight. Each changes gradually."""

    floor_drop: float = 0.0
    lift_shortfall: float = 0.0
    tilt_caution: float = 0.0
    """The two values that ``TiltLowering.lowered`` returns."""
    slowing: float = 0.0
    """As in ``GainSchedule``, or zero before the first tick."""


class Outlook(NamedTuple):
    """The rules for the allowances."""

    lowering: TiltLowering
    schedule: GainSchedule

    def follow(
        self,
        before: Allowances,
        learnt: Learnt,
        closing: FloorClosing | None,
        cluster: int | None,
        doubt: Doubt,
        elapsed: float,
    ) -> Allowances:
        """Return the allowances one tick later. With no ``closing``, the floor does not hold."""
        floor_drop, height = NO_FLOOR, learnt.ahead.position[2]
        if closing is not None:
            floor_drop = closing.closed_in(before.floor_drop, height, doubt[2], elapsed)
        tilt = self.lowering.lowered(before.lift_shortfall, before.tilt_caution, learnt, elapsed)
        slowing = self.schedule.follow(before.slowing, learnt, cluster, elapsed)
        return Allowances(floor_drop, *tilt, slowing)


def chains_of(learnt: Learnt, allowances: Allowances, doubt: Doubt) -> Chains | None:
    """Return the chains, or None for a vehicle that is upset."""
    if is_upset(learnt.ahead):
        return None
    floor_drop, shortfall, caution, slowing = allowances
    drops = floor_drop, max(shortfall, caution), 1.0 - 1.0 / slowing
    return Chains(*as_chains(learnt.model, learnt.disturbance, learnt.ahead, drops, doubt))
