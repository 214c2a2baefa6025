"""One tick of the paper's filter: the safe command nearest to a given one."""

from __future__ import annotations

import operator
from collections.abc import Sequence

from cbf_safety_filter.quadrotor.airframe import Airframe
from cbf_safety_filter.quadrotor.demands import Demands
from cbf_safety_filter.quadrotor.lift import Chains
from cbf_safety_filter.quadrotor.motors import Motors
from cbf_safety_filter.quadrotor.navigator import Navigator
from cbf_safety_filter.quadrotor.projection import Projector
from cbf_safety_filter.quadrotor.relaxation import Relaxer
from cbf_safety_filter.quadrotor.slots import Box
from cbf_safety_filter.quadrotor.values import Status

Verdict = tuple[list[float] | None, Status, str]
"""The command (None if the solver failed), what was done, and the constraint that objected."""


class Guard:
    """Among the clusters that hold the state, takes the answer nearest to the command."""

    def __init__(self, airframe: Airframe) -> None:
        self._airframe = airframe
        self._projector = Projector(airframe)
        self._relaxer = Relaxer(airframe)
        # Clusters that share a wall give the same answer, and rounding must not choose one.
        self._tie = 1e-4 * airframe.weight
        self._lowest, self._highest = [airframe.low] * 4, [airframe.high] * 4

    def filter(
        self,
        command: list[float],
        navigator: Navigator,
        motors: Motors,
        chains: Chains,
        trusted: Sequence[float],
        *,
        most_lift: float | None,
    ) -> Verdict:
        """Filter a command that is within the limits. The navigator has followed this state.

        If the constraints conflict, the answer stays near ``trusted`` instead: an untrusted pilot
        has no say in which of them gives way. Below the floor, ``most_lift`` is the lift to
        which a lower command may be raised.
        """
        projector = self._projector
        target = motors.effective(command)
        accelerations = self._airframe.accelerations(target)
        lift_cap = None if most_lift is None else max(most_lift, accelerations[0])
        demands = Demands(navigator.current, chains, lift_cap)
        objection, worst = demands.objection(accelerations)
        flying = most_lift is None
        crawls = flying and min(command) < motors.surely_brisk
        if not (objection or crawls):
            return command, Status.PASSED, ""
        box = self._box(motors, flying)
        crawls = crawls and any(map(operator.lt, target, box[0]))
        if not (objection or crawls):
            return command, Status.PASSED, ""
        objection = objection or "rotor speed"
        best = projector.nearest(demands, target, box, worst)
        if (best is None or best.on_wall) and not navigator.recovering:
            for table in navigator.neighbours():
                other = Demands(table, chains, lift_cap)
                name, worst = other.objection(accelerations)
                if not (name or crawls):
                    navigator.current = table
                    return command, Status.PASSED, ""
                answer = projector.nearest(other, target, box, worst)
                if answer is not None and (
                    best is None or answer.distance < best.distance - self._tie
                ):
                    best, objection, navigator.current = answer, name or "rotor speed", table
                    if not best.on_wall:
                        break
        if best is not None:
            return motors.command_for(best.thrusts), Status.FILTERED, objection
        thrusts = self._relaxer.least_harmful(demands, motors.effective(trusted), box)
        return thrusts and motors.command_for(thrusts), Status.RELAXED, objection

    def _box(self, motors: Motors, flying: bool) -> Box:
        lowest, highest = motors.effective(self._lowest), motors.effective(self._highest)
        if not flying:
            return lowest, highest
        return list(map(min, motors.brisk(lowest), highest)), highest
