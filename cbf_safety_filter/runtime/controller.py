"""The newest nominal command, and what is wrong with whoever sends them."""

from __future__ import annotations

import math
from collections.abc import Sequence

from cbf_safety_filter.config.node_options import NodeOptions
from cbf_safety_filter.multirotor import Attitude, Rates, Setpoint, Vehicle
from cbf_safety_filter.multirotor.control.nominal import above_the_rotors
from cbf_safety_filter.multirotor.control.numbers import UnusableCommandError
from cbf_safety_filter.runtime.faults import Fault, FaultLog

Command = Sequence[float] | Rates | Attitude | Setpoint

_TAKING_TURNS_S = 0.5
"""A source that is heard again this soon after another one has not handed over to it."""


class Controller:
    """Times are on the node's timeline."""

    def __init__(self, faults: FaultLog) -> None:
        self._faults = faults
        self.command: Command | None = None
        self.trouble = ""
        """Why there is no command, if one came."""
        self.heard_at = -math.inf
        self.timeout_key = "nominal_timeout"
        self._source, self._sources_heard = "", dict[str, float]()

    def timeout(self, options: NodeOptions) -> float:
        """Return for how long the last command holds."""
        return float(getattr(options, self.timeout_key))

    def take(self, command: Command, source: str, now: float, vehicle: Vehicle) -> None:
        """A bad command cancels the last good one at once."""
        self.refuse(self._trouble_with(command, vehicle), source, now)
        seldom = isinstance(command, Attitude | Setpoint)
        self.timeout_key = "setpoint_timeout" if seldom else "nominal_timeout"
        if not self.trouble:
            self.command = command

    def refuse(self, cause: str, source: str, now: float) -> None:
        """Record that a command came which cannot be flown."""
        self.command, self.trouble, self.heard_at = None, cause, now
        last = self._sources_heard.get(source, -math.inf)
        if source != self._source and now - last < _TAKING_TURNS_S:
            both = " and ".join(sorted((source, self._source)))
            self._faults.note(Fault.TWO_CONTROLLERS, f"{both} take turns. Stop one")
        self._sources_heard[source], self._source = now, source

    def _trouble_with(self, command: Command, vehicle: Vehicle) -> str:
        if isinstance(command, Rates | Attitude | Setpoint):
            try:
                above_the_rotors(command)
            except UnusableCommandError as error:
                return str(error)
            return ""
        if len(command) != vehicle.rotor_count:
            return f"it has {len(command)} values, not {vehicle.rotor_count}"
        if not all(map(math.isfinite, command)):
            return "it holds NaN or infinity"
        # Zero is how a controller says "off", even where the motors idle above it.
        if min(command) < 0.0 or max(command) > vehicle.thrust_max:
            self._faults.note(Fault.NOMINAL_OUT_OF_RANGE, "it is filtered like any other")
        return ""
