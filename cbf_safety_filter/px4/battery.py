"""How much thrust the battery's voltage adds or takes away."""

from __future__ import annotations

import math

from cbf_safety_filter.runtime.faults import Fault
from cbf_safety_filter.runtime.runner import Runner

_TIME_CONSTANT_S = 0.5
"""Slower than the attitude's loop, so that sag under load cannot feed back into it."""
_PLAUSIBLE = 0.65, 1.35
"""Of ``px4.thrust_voltage``. A lithium cell spans 3.0 to 4.35 V."""
_SILENT_S = 5.0
_SHORTFALL = 0.97


class Battery:
    """Without a voltage that can be believed, the last correction stays."""

    def __init__(self, runner: Runner) -> None:
        self._runner, self._options = runner, runner.options.px4
        self.gain = 1.0
        """The thrust that a command gives now, over what it gave at ``px4.thrust_voltage``."""
        self._voltage, self._heard_at, self._doubt = 0.0, -math.inf, ""

    def on_voltage(self, voltage: float) -> None:
        """Take BatteryStatus's voltage, or zero if no battery is connected."""
        reference, now = self._options.thrust_voltage, self._runner.timeline.now
        if reference is None:
            return
        if not _PLAUSIBLE[0] <= voltage / reference <= _PLAUSIBLE[1]:
            self._doubt = f"PX4 reads {voltage:.1f} V, far from px4.thrust_voltage = {reference:g}"
            return
        self._voltage += (voltage - self._voltage) * -math.expm1(
            (self._heard_at - now) / _TIME_CONSTANT_S
        )
        self._heard_at, self._doubt = now, ""
        self.gain = (self._voltage / reference) ** self._options.voltage_exponent

    def note_faults(self) -> None:
        """Say if the thrust is not being corrected, or the rotors can no longer reach their top."""
        runner, options = self._runner, self._options
        if options.thrust_voltage is None:
            return
        most, needed = self.gain * options.reach[1], runner.safety.settings.vehicle.thrust_max
        if runner.timeline.now - self._heard_at > _SILENT_S:
            cause = self._doubt or "no voltage comes on battery_status"
            runner.faults.note(Fault.BATTERY, f"{cause}, so the thrust does not follow it")
        elif most < _SHORTFALL * needed:
            runner.faults.note(
                Fault.BATTERY,
                f"at {self._voltage:.1f} V a rotor gives {most:.3g} N, but the filter counts on "
                f"vehicle.thrust_max = {needed:g}. Land, or lower that",
            )
