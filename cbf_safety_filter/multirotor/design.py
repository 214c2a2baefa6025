"""All that a filter works out from its settings. None of it changes in flight."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from cbf_safety_filter.multirotor.commands.rates import RateLoop
from cbf_safety_filter.multirotor.commands.setpoint import PositionLoops
from cbf_safety_filter.multirotor.constraints import constraints_for
from cbf_safety_filter.multirotor.constraints.traffic import Traffic
from cbf_safety_filter.multirotor.core.placement import Clusters
from cbf_safety_filter.multirotor.core.table import build_tables
from cbf_safety_filter.multirotor.estimation import layout as at
from cbf_safety_filter.multirotor.estimation.estimator import Estimator
from cbf_safety_filter.multirotor.estimation.learnt import Deviations, Learnt, learnt_from
from cbf_safety_filter.multirotor.estimation.mismatch import MismatchMonitor
from cbf_safety_filter.multirotor.estimation.priors import priors_for
from cbf_safety_filter.multirotor.estimation.state import EstimatorState
from cbf_safety_filter.multirotor.leeway import Leeway
from cbf_safety_filter.multirotor.modes.balance import Balance
from cbf_safety_filter.multirotor.modes.floor_drop import FloorClosing
from cbf_safety_filter.multirotor.modes.gain_schedule import GainSchedule
from cbf_safety_filter.multirotor.modes.give_way import GiveWay
from cbf_safety_filter.multirotor.modes.ground import GroundWatch
from cbf_safety_filter.multirotor.modes.landing_site import LandingSites
from cbf_safety_filter.multirotor.modes.reserve import ReserveWatch
from cbf_safety_filter.multirotor.modes.safety_pilot import SafetyPilot
from cbf_safety_filter.multirotor.modes.tilt_drop import TiltLowering
from cbf_safety_filter.multirotor.modes.upset import UpsetWatch
from cbf_safety_filter.multirotor.outlook import Outlook
from cbf_safety_filter.multirotor.settings import Settings, Uncertainty
from cbf_safety_filter.multirotor.tuning.clusters import fit_room
from cbf_safety_filter.multirotor.tuning.imbalance import stated_trim
from cbf_safety_filter.multirotor.vehicle.airframe import Airframe
from cbf_safety_filter.multirotor.vehicle.motion import Motion, Vector


class Design:
    """Building one tunes the filter, or raises ``ConfigError``."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.tuned = tuned = fit_room(settings)
        self.airframe = airframe = Airframe(settings.vehicle)
        self.constraints = constraints_for(tuned)
        self.clusters = Clusters(settings.room, build_tables(tuned, airframe, self.constraints))
        trim = stated_trim(settings, airframe)
        self.estimator = estimator = Estimator(settings, airframe, trim)
        self.mismatch = MismatchMonitor(settings, estimator.process, estimator.priors)
        self.leeway, self.floor_closing = Leeway(tuned), FloorClosing.of(tuned)
        usual = priors_for(replace(settings, uncertainty=Uncertainty()), airframe, trim)
        borne = Deviations.of(np.diag(usual.deviation**2), math.exp(usual.mean[at.LOG_LAG]))
        self.outlook = Outlook(TiltLowering(tuned), GainSchedule(tuned, borne))
        self.ground = GroundWatch(settings, airframe)
        self.upsets, self.reserve = UpsetWatch(tuned.tuning), ReserveWatch(settings)
        self.rate_loop = RateLoop(settings, airframe, tuned.tuning.dead_time)
        self.balance = Balance(trim, on_board=self.rate_loop.on_board)
        self.position_loops = PositionLoops(settings, airframe)
        self.traffic, self.give_way = Traffic(tuned), GiveWay(tuned)
        self.landing_sites = LandingSites(tuned)
        self.pilot = SafetyPilot(tuned.tuning, airframe)

    def learnt(self, estimate: EstimatorState) -> Learnt:
        """Return the vehicle as it will be when the next command arrives."""
        period = 1.0 / self.settings.rate
        return learnt_from(self.estimator.process, self.airframe, period, estimate)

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
