"""What the monitors and the controllers read."""

from __future__ import annotations

from dataclasses import dataclass

from cbf_safety_filter.multirotor.barriers.constraints.traffic import NearbyObstacles
from cbf_safety_filter.multirotor.barriers.offsets import Offsets
from cbf_safety_filter.multirotor.barriers.placement import Clusters, Placement
from cbf_safety_filter.multirotor.control.backup import BackupController
from cbf_safety_filter.multirotor.control.give_way import GiveWay
from cbf_safety_filter.multirotor.model.chains import Chains
from cbf_safety_filter.multirotor.model.motion import UncertaintyMargin, Vector
from cbf_safety_filter.multirotor.supervisor.land.detector import LandDetector
from cbf_safety_filter.multirotor.supervisor.observation import Observation


@dataclass
class Situation(Observation):
    """An observation, with what the land detector and the barriers make of it."""

    clusters: Clusters
    give_way: GiveWay
    tuned_backup: BackupController

    ground: LandDetector
    has_floor: bool
    """Whether the floor's barrier holds: the vehicle is in flight, and not descending to land."""
    offsets: Offsets
    uncertainty_margin: UncertaintyMargin
    chains: Chains | None
    """None if no barrier is needed, or the vehicle is too far from upright for them."""
    nearby: NearbyObstacles | None

    placement: Placement | None
    hold: Vector | None
    """The cluster that the last step flew in, and the spot that it was hovering at, if any."""

    @property
    def backup(self) -> BackupController:
        """The backup controller, with its gains fitted to what is known of the vehicle."""
        return self.tuned_backup.slowed(self.offsets.time_scale)
