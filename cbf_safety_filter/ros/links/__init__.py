"""The ways to join the filter to a vehicle, and the one table that they are chosen from."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cbf_safety_filter.ros.links.link import Link

# Imported when chosen, because a link may need message packages that the others do not.
LINKS = {"plain": ("plain", "PlainLink"), "px4": ("px4.link", "Px4Link")}
"""Each value of the ``link`` parameter, with its module and class."""


def link_class(name: str) -> type[Link]:
    """Return the link of that name."""
    module, attribute = LINKS[name]
    kind: type[Link] = getattr(importlib.import_module(f"{__name__}.{module}"), attribute)
    return kind
