"""All that a filter works out from its settings. None of it changes in flight."""

from __future__ import annotations

from cbf_safety_filter.multirotor.commands.rates import RateLoop
from cbf_safety_filter.multirotor.commands.setpoint import PositionLoops
from cbf_safety_filter.multirotor.constraints import constraints_for
from cbf_safety_filter.multirotor.constraints.traffic import Traffic
from cbf_safety_filter.multirotor.core.placement import Clusters
from cbf_safety_filter.multirotor.core.table import build_tables
from cbf_safety_filter.multirotor.leeway import Leeway
from cbf_safety_filter.multirotor.modes.balance import Balance
from cbf_safety_filter.multirotor.modes.floor_drop import FloorClosing
from cbf_safety_filter.multirotor.modes.give_way import GiveWay
from cbf_safety_filter.multirotor.modes.ground import GroundWatch
from cbf_safety_filter.multirotor.modes.landing_site import LandingSites
from cbf_safety_filter.multirotor.modes.reserve import ReserveWatch
from cbf_safety_filter.multirotor.modes.safety_pilot import SafetyPilot
from cbf_safety_filter.multirotor.modes.tilt_drop import TiltLowering
from cbf_safety_filter.multirotor.modes.upset import UpsetWatch
from cbf_safety_filter.multirotor.sensing.lateness import LatenessWatch
from cbf_safety_filter.multirotor.sensing.screen import Screen
from cbf_safety_filter.multirotor.sensing.smoothing import Smoothing
from cbf_safety_filter.multirotor.settings import Settings
from cbf_safety_filter.multirotor.tuning.clusters import fit_room
from cbf_safety_filter.multirotor.tuning.observer import observer_gains, stated_trim
from cbf_safety_filter.multirotor.vehicle.airframe import Airframe
from cbf_safety_filter.multirotor.vehicle.model import Model
from cbf_safety_filter.multirotor.vehicle.motion import Motion, Vector


class Design:
    """Building one tunes the filter, or raises ``ConfigError``."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.tuned = tuned = fit_room(settings)
        self.airframe = airframe = Airframe(settings.vehicle)
        self.model = Model.of(settings, airframe)
        self.observer = observer_gains(settings, tuned.tuning, airframe)
        self.constraints = constraints_for(tuned)
        self.clusters = Clusters(settings.room, build_tables(tuned, airframe, self.constraints))
        self.screen, self.lateness = Screen(settings), LatenessWatch(settings, self.model)
        x, y, z = map(float, settings.vehicle.sensor_offset)
        self.sensor_offset = (x, y, z) if x or y or z else None
        self.leeway = Leeway(tuned)
        self.floor_closing = FloorClosing.of(tuned)
        trim = stated_trim(settings, airframe)
        self.tilt_lowering = TiltLowering.of(tuned, airframe, max(trim[:2]))
        self.smoothing = Smoothing.of(settings)
        self.ground = GroundWatch(settings, airframe)
        self.upsets = UpsetWatch(tuned.tuning, self.model.period)
        self.reserve = ReserveWatch(settings, airframe)
        self.rate_loop = RateLoop(settings, airframe, tuned.tuning.dead_time)
        self.balance = Balance(airframe, self.ground, trim, self.rate_loop.on_board)
        self.position_loops = PositionLoops(settings, airframe)
        self.traffic, self.give_way = Traffic(tuned), GiveWay(tuned)
        self.landing_sites = LandingSites(tuned)
        self.pilot = SafetyPilot(tuned.tuning, airframe, self.model)

    def closing_at(self, position: Vector) -> FloorClosing:
        """Return how the floor closes in behind a vehicle that has taken off here."""
        room = self.settings.room
        if not room.blocks:
            return self.floor_closing
        floor = room.furniture.floor_under(position, room.floor, room.clearance)
        return self.floor_closing.raised(floor - room.floor)

    def margins(self, motion: Motion, *, best_effort: bool = False) -> dict[str, float]:
        """Return how far a state is from each limit."""
        kept = (each for each in self.constraints if best_effort or not each.best_effort)
        return {each.margin_key: each.margin(motion) for each in kept}
