"""The paper's filter: of the clusters that hold the state, the answer nearest to a command."""

from __future__ import annotations

import copy
import math

from cbf_safety_filter.chain.qp import Solution, Workspace
from cbf_safety_filter.chain.solver import TOLERANCE
from cbf_safety_filter.compiler import Array1
from cbf_safety_filter.multirotor.core.conditions import SLOW_ROTOR, UNEVEN, Request, conditions
from cbf_safety_filter.multirotor.core.placement import Clusters, Reading
from cbf_safety_filter.multirotor.core.relaxation import relaxed
from cbf_safety_filter.multirotor.values import Status
from cbf_safety_filter.multirotor.vehicle.airframe import Airframe
from cbf_safety_filter.multirotor.vehicle.chains import INPUT_COUNT
from cbf_safety_filter.multirotor.vehicle.model import Model
from cbf_safety_filter.multirotor.vehicle.motors import command_for

_ROTORS_OWN = {SLOW_ROTOR: "rotor speed", UNEVEN: "uneven thrust"}
_SPARE_SLOTS = 2
"""OSQP is shown this many more rows than can bind, so that a second solve is seldom needed."""
_STRICT_RHO, _RELAXED_RHO = 1.4, 100.0
"""OSQP's step sizes. Conflicting rows have large multipliers, which a large rho reaches sooner."""
_RELAXED_TOLERANCE = 1e-5
"""In hover thrusts of one rotor. It is looser than ``TOLERANCE``, for that slower programme."""
_TIE = 1e-4
"""In weights. Clusters that share a wall give the same answer, and rounding must not choose one."""


Verdict = tuple[Array1 | None, Status, str, int]
"""The thrusts (None if the solver failed), what was done, the row that objected, the cluster."""


class Projector:
    """Solves the programmes. All that it remembers is where to start the next search."""

    def __init__(self, model: Model, clusters: Clusters, airframe: Airframe) -> None:
        self._model, self._clusters, self._tie = model, clusters, _TIE * airframe.weight
        rotors, slots = len(airframe.hover), INPUT_COUNT + _SPARE_SLOTS
        slacks = next(iter(clusters.tables.values())).slacks.give.shape[1]
        unit = airframe.weight / rotors
        self._strict = Workspace(rotors, rotors, slots, TOLERANCE * unit, _STRICT_RHO)
        self._relaxed = Workspace(
            rotors + slacks, rotors, INPUT_COUNT + slacks, _RELAXED_TOLERANCE * unit, _RELAXED_RHO
        )

    def __copy__(self) -> Projector:
        twin = object.__new__(Projector)
        twin._model, twin._clusters, twin._tie = self._model, self._clusters, self._tie
        twin._strict, twin._relaxed = copy.copy(self._strict), copy.copy(self._relaxed)
        return twin

    def project(
        self, request: Request, reading: Reading, trusted: Array1, *, may_hand_over: bool
    ) -> Verdict:
        """Return the safe command nearest to the request.

        If the rows conflict, the answer stays near ``trusted`` instead: an untrusted pilot has no
        say in which of them gives way.
        """
        model, cluster = self._model, reading.cluster
        row, programme = conditions(model, reading.table.inputs, reading.offsets, request)
        if programme is None:
            return request.command, Status.PASSED, "", cluster
        best, active = self._strict.solve(programme, cluster), _name(reading, row)
        if may_hand_over and (best is None or _is_local(best, reading)):
            for other in self._clusters.neighbours(cluster, request.chains.states):
                row, programme = conditions(model, other.table.inputs, other.offsets, request)
                if programme is None:
                    return request.command, Status.PASSED, "", other.cluster
                answer = self._strict.solve(programme, other.cluster)
                if answer and (best is None or self._is_nearer(answer, best, programme.target)):
                    best, active, cluster = answer, _name(other, row), other.cluster
                    if not _is_local(best, other):
                        break
        if best is None:
            thrusts = self._least_harmful(request, reading, trusted)
            return thrusts, Status.RELAXED, active, cluster
        thrusts = command_for(model, request.speeds, best[0])
        return thrusts, Status.FILTERED, active, cluster

    def _is_nearer(self, answer: Solution, best: Solution, target: Array1) -> bool:
        goal = target.tolist()
        return math.dist(answer[0].tolist(), goal) < math.dist(best[0].tolist(), goal) - self._tie

    def _least_harmful(self, request: Request, reading: Reading, trusted: Array1) -> Array1 | None:
        model, table = self._model, reading.table
        programme = relaxed(model, table.inputs, table.slacks, reading.offsets, request, trusted)
        solution = self._relaxed.solve(programme, reading.cluster, or_best=True)
        return solution and command_for(model, request.speeds, solution[0][: len(trusted)])


def _name(reading: Reading, row: int) -> str:
    return reading.table.names[row] if row >= 0 else _ROTORS_OWN[row]


def _is_local(solution: Solution, reading: Reading) -> bool:
    """Whether one of the cluster's own rows binds, so that another cluster might do better."""
    return not reading.table.local_in_programme.isdisjoint(solution[1].tolist())
