"""Which cluster the vehicle is kept in, and where it returns to when it is in none."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import shapely

from cbf_safety_filter.chain.qp import Array
from cbf_safety_filter.quadrotor.airframe import Vector
from cbf_safety_filter.quadrotor.barriers import Barriers
from cbf_safety_filter.quadrotor.fitting import Fit
from cbf_safety_filter.quadrotor.settings import Settings

_ROUTES_TRIED = 8


class Navigator:
    """Keeps the vehicle in one cluster until that cluster objects or loses it."""

    def __init__(self, settings: Settings, fits: dict[int, Fit]) -> None:
        self._room = settings.room
        self._tables = {index: Barriers(fit, settings.uncertainty) for index, fit in fits.items()}
        self._all = list(self._tables.values())
        self._cores = np.array([fit.core for fit in fits.values()])
        self.current = self._all[0]
        self.recovering = False
        self.cause = ""
        """The constraint that started the recovery."""
        self._placed = False
        self._followed: tuple[Array, Vector] = np.empty(0), (0.0, 0.0, 0.0)

    def forget(self) -> None:
        """Look for the vehicle afresh at the next state."""
        self._placed = False

    def follow(self, at: Array, position: Vector) -> None:
        """Evaluate ``current`` at these coordinates, changing it if it has lost the vehicle."""
        self._followed = at, position
        if self._placed and not self.recovering:
            self.current.evaluate(at)
            if self.current.keeps():
                return
        near = list(self._evaluate_near(at, position))
        fit = Barriers.is_well_inside if self._placed else Barriers.is_clear
        holders = [table for table in near if fit(table)]
        if holders:
            self.current, self.recovering = max(holders, key=Barriers.wall_slack), False
        else:
            if not (self._placed and self.recovering):
                self.current = self._refuge(near, position)
                self.current.evaluate(at)
                self.cause = self.current.broken() or self.current.nearest_wall()
            self.recovering = True
            self.current.evaluate(at, eased=True)
        self._placed = True

    def neighbours(self) -> Iterator[Barriers]:
        """Yield the other clusters that would take the vehicle over, evaluated."""
        return (t for t in self._evaluate_near(*self._followed, self.current) if t.admits())

    def adopt(self, at: Array, position: Vector) -> str:
        """Take over a flying vehicle, or name the constraint whose safe set it is outside of."""
        near = sorted(self._evaluate_near(at, position), key=Barriers.wall_slack, reverse=True)
        for table in near:
            if not table.broken():
                self.current, self.recovering, self._placed = table, False, True
                return ""
        return near[0].broken() if near else "the walls"

    def goal(self, position: Vector) -> Vector:
        """Return the nearest point that is comfortably inside the current cluster."""
        fit, room = self.current.fit, self._room
        x, y = shapely.shortest_line(fit.core, shapely.Point(position[:2])).coords[0]
        below, above = fit.tuning.vertical_rest
        low, high = room.floor + below, room.ceiling - above
        depth = min(0.2, 0.5 * (high - low))
        return x, y, min(max(position[2], low + depth), high - depth)

    def _evaluate_near(
        self, at: Array, position: Vector, skip: Barriers | None = None
    ) -> Iterator[Barriers]:
        x, y, _ = position
        for index in self._room.clusters_near(x, y):
            table = self._tables.get(index)
            if table is not None and table is not skip and table.contains(x, y):
                table.evaluate(at)
                yield table

    def _refuge(self, near: list[Barriers], position: Vector) -> Barriers:
        """Choose the cluster to recover into: one that the vehicle is in, or else the nearest."""
        if near:
            return max(near, key=Barriers.wall_slack)
        point = shapely.Point(position[:2])
        order = np.argsort(shapely.distance(self._cores, point))[:_ROUTES_TRIED]
        # From a nook that no cluster covers, the nearest one may lie behind a partition.
        allowed = min(float(self._room.wall_distance(position[:2])), 0.0) - 0.01
        for index in order:
            start, end = shapely.shortest_line(point, self._cores[index]).coords
            if self._room.wall_distance(np.linspace(start, end, 50)).min() >= allowed:
                return self._all[int(index)]
        return self._all[int(order[0])]
