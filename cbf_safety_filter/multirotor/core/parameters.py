"""All that a filter works out from its settings. None of it changes in flight."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from cbf_safety_filter.multirotor.barriers.constraints import constraints_for
from cbf_safety_filter.multirotor.barriers.constraints.traffic import Traffic
from cbf_safety_filter.multirotor.barriers.floor_offset import FloorClosing
from cbf_safety_filter.multirotor.barriers.offsets import Outlook
from cbf_safety_filter.multirotor.barriers.placement import Clusters
from cbf_safety_filter.multirotor.barriers.table import build_tables
from cbf_safety_filter.multirotor.barriers.tilt_offset import TiltLowering
from cbf_safety_filter.multirotor.barriers.time_scale import TimeScaling
from cbf_safety_filter.multirotor.barriers.uncertainty_margin import PositionMargin
from cbf_safety_filter.multirotor.control.backup import BackupController
from cbf_safety_filter.multirotor.control.give_way import GiveWay
from cbf_safety_filter.multirotor.control.landing_site import LandingSites
from cbf_safety_filter.multirotor.control.rates import RateLoop
from cbf_safety_filter.multirotor.control.setpoint import PositionLoops
from cbf_safety_filter.multirotor.estimation import layout as at
from cbf_safety_filter.multirotor.estimation.estimator import Estimator
from cbf_safety_filter.multirotor.estimation.mismatch import MismatchMonitor
from cbf_safety_filter.multirotor.estimation.prediction import (
    Deviations,
    Prediction,
    predict_vehicle,
)
from cbf_safety_filter.multirotor.estimation.priors import priors_for
from cbf_safety_filter.multirotor.estimation.state import EstimatorState
from cbf_safety_filter.multirotor.model.airframe import Airframe
from cbf_safety_filter.multirotor.model.motion import Motion, Vector
from cbf_safety_filter.multirotor.settings import Settings, Uncertainty
from cbf_safety_filter.multirotor.supervisor.balance import Balance
from cbf_safety_filter.multirotor.supervisor.ground import GroundWatch
from cbf_safety_filter.multirotor.supervisor.reserve import ReserveWatch
from cbf_safety_filter.multirotor.supervisor.upset import UpsetWatch
from cbf_safety_filter.multirotor.tuning.clusters import fit_room
from cbf_safety_filter.multirotor.tuning.imbalance import stated_torque_bias


class Parameters:
    """Building one tunes the filter, or raises ``ConfigError``."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.tuned = tuned = fit_room(settings)
        self.airframe = airframe = Airframe(settings.vehicle)
        self.constraints = constraints_for(tuned)
        self.clusters = Clusters(settings.room, build_tables(tuned, airframe, self.constraints))
        torque_bias = stated_torque_bias(settings, airframe)
        self.estimator = estimator = Estimator(settings, airframe, torque_bias)
        self.mismatch = MismatchMonitor(settings, estimator.process, estimator.priors)
        self.position_margin, self.floor_closing = PositionMargin(tuned), FloorClosing.of(tuned)
        usual = priors_for(replace(settings, uncertainty=Uncertainty()), airframe, torque_bias)
        borne = Deviations.of(np.diag(usual.deviation**2), math.exp(usual.mean[at.LOG_LAG]))
        self.outlook = Outlook(TiltLowering(tuned), TimeScaling(tuned, borne))
        self.ground = GroundWatch(settings, airframe)
        self.upsets, self.reserve = UpsetWatch(tuned.tuning), ReserveWatch(settings)
        self.rate_loop = RateLoop(settings, airframe, tuned.tuning.dead_time)
        self.balance = Balance(torque_bias, on_board=self.rate_loop.on_board)
        self.position_loops = PositionLoops(settings, airframe)
        self.traffic, self.give_way = Traffic(tuned), GiveWay(tuned)
        self.landing_sites = LandingSites(tuned)
        self.pilot = BackupController(tuned.tuning, airframe)

    def prediction(self, estimate: EstimatorState) -> Prediction:
        """Return the vehicle as it will be when the next command arrives."""
        period = 1.0 / self.settings.rate
        return predict_vehicle(self.estimator.process, self.airframe, period, estimate)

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
