"""The paper's filter: of the clusters that hold the state, the answer nearest to a command."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence

from cbf_safety_filter._jit import Array1, Indices
from cbf_safety_filter.multirotor.barriers.attempt import NOT_HELD, UNOPPOSED, Attempt, attempt
from cbf_safety_filter.multirotor.barriers.conditions import SLOW_ROTOR, UNEVEN, Request
from cbf_safety_filter.multirotor.barriers.placement import Clusters, Placement
from cbf_safety_filter.multirotor.barriers.recursion import Barriers, evaluate
from cbf_safety_filter.multirotor.barriers.relaxation import relaxed
from cbf_safety_filter.multirotor.model.airframe import Airframe
from cbf_safety_filter.multirotor.model.chains import INPUT_COUNT
from cbf_safety_filter.multirotor.model.motors import command_for
from cbf_safety_filter.multirotor.types import Status
from cbf_safety_filter.qp.active_set import OPTIMAL
from cbf_safety_filter.qp.solver import TOLERANCE
from cbf_safety_filter.qp.workspace import Workspace

_ROTORS_OWN = {SLOW_ROTOR: "rotor speed", UNEVEN: "uneven thrust"}
_SPARE_SLOTS = 2
"""OSQP is shown this many more rows than can bind, so that a second solve is seldom needed."""
_STRICT_RHO, _RELAXED_RHO = 1.4, 100.0
"""OSQP's step sizes. Conflicting rows have large multipliers, which a large rho reaches sooner."""
_RELAXED_TOLERANCE = 1e-5
"""In hover thrusts of one rotor. It is looser than ``TOLERANCE``, for that slower programme."""
_BETWEEN_REFUSALS = 0.02
"""Seconds before clusters that would not take the vehicle are asked again, unless it is urgent."""
_PASSED, _FILTERED = Status.PASSED, Status.FILTERED
_TIE = 1e-4
"""In weights. Clusters that share a wall give the same answer, and rounding must not choose one."""


Verdict = tuple[Array1 | None, Status, str, int]
"""The thrusts (None if the solver failed), what was done, the row that objected, the cluster."""
_Offer = tuple[int, int, Array1, float, Indices]
"""One cluster's answer, as ``attempt`` gives it."""


class Projector:
    """Solves the programmes. All that it remembers is where and when to search next."""

    def __init__(self, clusters: Clusters, airframe: Airframe) -> None:
        self._clusters, self._tie = clusters, _TIE * airframe.weight
        self.wait = 0.0
        """Seconds until the neighbouring clusters are asked again."""
        rotors, slots = len(airframe.hover), INPUT_COUNT + _SPARE_SLOTS
        slacks = next(iter(clusters.tables.values())).slacks.give.shape[1]
        unit = airframe.weight / rotors
        self.strict = Workspace(rotors, rotors, slots, TOLERANCE * unit, _STRICT_RHO)
        self._relaxed = Workspace(
            rotors + slacks, rotors, INPUT_COUNT + slacks, _RELAXED_TOLERANCE * unit, _RELAXED_RHO
        )

    def __copy__(self) -> Projector:
        twin = object.__new__(Projector)
        twin.__dict__.update(self.__dict__)
        twin.strict, twin._relaxed = copy.copy(self.strict), copy.copy(self._relaxed)
        return twin

    def project(
        self,
        request: Request,
        placement: Placement,
        trusted: Array1,
        names: Sequence[str] = (),
        *,
        just_found: bool,
    ) -> Verdict | None:
        """Return the nearest safe command, or None if the cluster has lost the state.

        If the rows conflict, the answer stays near ``trusted`` instead: an untrusted pilot has no
        say in which of them gives way. With traffic, whose rows have these ``names``, a conflict
        gives no thrusts.
        """
        table = self._clusters.tables[placement.cluster]
        barriers = table.barriers if just_found else table.keeping
        barriers = table.recovering if placement.outside else barriers
        tried = self._attempt(placement.cluster, barriers, request)
        if tried[0] == NOT_HELD:
            return None
        return self._conclude(request, placement, tried, trusted, names)

    def _conclude(
        self,
        request: Request,
        placement: Placement,
        tried: Attempt,
        trusted: Array1,
        names: Sequence[str],
    ) -> Verdict:
        """Finish ``project``, given the attempt of a cluster that holds the state."""
        (cluster, outside), tables = placement, self._clusters.tables
        if tried[0] == UNOPPOSED:
            return request.command, _PASSED, "", cluster
        table = tables[cluster]
        outcome, row, thrusts, distance, active = self._finished(cluster, request, tried)
        if not outside and (outcome != OPTIMAL or (self.wait <= 0 and table.binds_locally(active))):
            self.wait = _BETWEEN_REFUSALS
            for other in self._clusters.around(request.chains.states, cluster):
                tried = self._attempt(other, tables[other].taking_over, request)
                if tried[0] == NOT_HELD:
                    continue
                self.wait = 0.0
                if tried[0] == UNOPPOSED:
                    return request.command, _PASSED, "", other
                offer = self._finished(other, request, tried)
                if offer[3] < distance - self._tie:
                    cluster, table = other, tables[other]
                    outcome, row, thrusts, distance, active = offer
                    if not table.binds_locally(active):
                        break
        if row >= len(table.names):
            name = names[row - len(table.names)]
        else:
            name = table.names[row] if row >= 0 else _ROTORS_OWN[row]
        if outcome == OPTIMAL:
            return thrusts, _FILTERED, name, cluster
        if names:
            return None, Status.RELAXED, name, cluster
        barriers = table.recovering if outside else table.barriers
        least_harmful = self._least_harmful(cluster, barriers, request, trusted)
        return least_harmful, Status.RELAXED, name, cluster

    def _attempt(self, cluster: int, barriers: Barriers, request: Request) -> Attempt:
        strict, inputs = self.strict, self._clusters.tables[cluster].inputs
        guess = strict.guesses[key := _key(cluster, request)]
        if key != cluster:  # There may be fewer obstacles than last time.
            rows = len(inputs.box) + len(inputs.directions) + len(request.traffic)
            guess = strict.guesses[key] = guess[guess < rows]
        return attempt(barriers, inputs, request, guess, strict.corrections, strict.exact)

    def _finished(self, cluster: int, request: Request, tried: Attempt) -> _Offer:
        """Keep the attempt's active set, and call OSQP if that has not settled it."""
        outcome, row, thrusts, distance, active, programme = tried
        guesses, key = self.strict.guesses, _key(cluster, request)
        older, guesses[key] = guesses[key], active
        if programme is not None and (solution := self.strict.search(programme, key, older)):
            point, active = solution
            thrusts = command_for(request.model, request.speeds, point)
            return OPTIMAL, row, thrusts, math.dist(point, programme.target), active
        return outcome, row, thrusts, distance, active

    def _least_harmful(
        self, cluster: int, barriers: Barriers, request: Request, trusted: Array1
    ) -> Array1 | None:
        model, table = request.model, self._clusters.tables[cluster]
        _, offsets = evaluate(barriers, request.chains.states)
        programme = relaxed(table.inputs, table.slacks, offsets, request, trusted)
        solution = self._relaxed.solve(programme, cluster, or_best=True)
        return solution and command_for(model, request.speeds, solution[0][: len(trusted)])


def _key(cluster: int, request: Request) -> int:
    """Return what a programme's last active set is kept under."""
    return ~cluster if len(request.traffic) else cluster
