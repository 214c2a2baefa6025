"""The supervisor's table. It alone decides the mode, whose command is flown, and what holds.

A row applies if all of its verdicts hold. Each of the three columns is read from the first row
that applies and does not leave it blank. The rows above the gap cover every vehicle that stands,
so no row under it can start a rotor.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from cbf_safety_filter.multirotor.supervisor import controllers as fly
from cbf_safety_filter.multirotor.supervisor.land.detector import LandDetector as Ground
from cbf_safety_filter.multirotor.supervisor.modes import Constraints as Keep
from cbf_safety_filter.multirotor.supervisor.modes import Mode
from cbf_safety_filter.multirotor.supervisor.monitor import verdict
from cbf_safety_filter.multirotor.supervisor.monitors.avoidance import AvoidanceMonitor
from cbf_safety_filter.multirotor.supervisor.monitors.command import CommandMonitor
from cbf_safety_filter.multirotor.supervisor.monitors.landing_request import LandingRequest
from cbf_safety_filter.multirotor.supervisor.monitors.landing_site import SiteMonitor
from cbf_safety_filter.multirotor.supervisor.monitors.position_margin import MarginMonitor
from cbf_safety_filter.multirotor.supervisor.monitors.safe_set import SafeSetMonitor
from cbf_safety_filter.multirotor.supervisor.monitors.state import StateMonitor
from cbf_safety_filter.multirotor.supervisor.monitors.thrust import ThrustMonitor
from cbf_safety_filter.multirotor.supervisor.monitors.upset import UpsetMonitor


class Rule(NamedTuple):
    """One row. None is a blank."""

    when: Sequence[verdict]
    mode: Mode | None
    controller: fly.Controller | None
    constraints: Keep | None


# fmt: off
TABLE = (
    Rule([Ground.unseen],                            Mode.START,    fly.idle,       Keep.NONE),
    Rule([Ground.standing, LandingRequest.made],     Mode.LANDED,   fly.idle,       Keep.NONE),
    Rule([Ground.unsure],                            Mode.UNSURE,   fly.idle_level, Keep.NONE),
    Rule([Ground.held_down],                         Mode.GROUND,   fly.idle,       Keep.NONE),
    Rule([Ground.resting],                           Mode.GROUND,   fly.obey,       Keep.NONE),
    Rule([Ground.standing, UpsetMonitor.tipping],    Mode.GROUND,   fly.level,      Keep.NONE),
    Rule([Ground.standing, Ground.hopping],          Mode.GROUND,   fly.obey,       Keep.HOP),
    Rule([Ground.standing],                          Mode.GROUND,   fly.obey,       Keep.TAKE_OFF),

    Rule([StateMonitor.reckoned_out],                Mode.BLIND,    fly.sink,       Keep.NONE),
    Rule([StateMonitor.lost],                        Mode.BLIND,    None,           None),
    Rule([UpsetMonitor.tipped],                      None,          fly.right,      Keep.NONE),
    Rule([UpsetMonitor.tipping],                     None,          fly.level,      Keep.NONE),
    Rule([AvoidanceMonitor.in_the_way],              None,          fly.step_aside, None),
    Rule([ThrustMonitor.collapsing],                 Mode.LANDING,  fly.land,       Keep.NO_FLOOR),
    Rule([SiteMonitor.diverting],                    None,          fly.divert,     Keep.ALL),
    Rule([LandingRequest.made],                      Mode.LANDING,  fly.land,       Keep.NO_FLOOR),
    Rule([ThrustMonitor.spent],                      Mode.LANDING,  fly.land,       Keep.NO_FLOOR),
    Rule([MarginMonitor.no_room],                    Mode.LANDING,  fly.land,       Keep.NO_FLOOR),
    Rule([Ground.taking_off, CommandMonitor.absent], Mode.LANDING,  fly.land,       Keep.NO_FLOOR),
    Rule([SafeSetMonitor.coasting_out],              Mode.TAKE_OFF, fly.obey,       Keep.NO_FLOOR),
    Rule([Ground.hopping],                           Mode.TAKE_OFF, fly.obey,       Keep.HOP),
    Rule([Ground.taking_off],                        Mode.TAKE_OFF, fly.obey,       Keep.TAKE_OFF),
    Rule([SafeSetMonitor.outside],                   Mode.RECOVERY, fly.go_back,    Keep.ALL),
    Rule([UpsetMonitor.braking],                     Mode.RECOVERY, fly.brake,      Keep.ALL),
    Rule([ThrustMonitor.overloaded],                 Mode.RECOVERY, fly.brake,      Keep.ALL),
    Rule([CommandMonitor.absent],                    Mode.FLIGHT,   fly.hover,      Keep.ALL),
    Rule([StateMonitor.unsure],                      Mode.FLIGHT,   fly.hover,      Keep.ALL),
    Rule([],                                         Mode.FLIGHT,   fly.obey,       Keep.ALL),
)
# fmt: on
