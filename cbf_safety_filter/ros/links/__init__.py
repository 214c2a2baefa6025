"""The ways to join the filter to a vehicle, and the one table that they are chosen from."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cbf_safety_filter.ros.links.link import Link

# Imported when chosen, because a link may need message packages that the others do not.
LINKS = {"plain": ("plain", "PlainLink"), "px4": ("px4.link", "Px4Link")}
"""Each value of the ``link`` parameter, with its module and class."""
_LISTENERS = {"px4": ("px4.listener", "Px4Listener")}
"""For the watching mode, in place of each link that itself sends to a vehicle."""


def link_class(name: str, *, watching: bool = False) -> type[Link]:
    """Return the link of that name, or the half of it that only listens."""
    module, attribute = (LINKS | _LISTENERS if watching else LINKS)[name]
    kind: type[Link] = getattr(importlib.import_module(f"{__name__}.{module}"), attribute)
    return kind
