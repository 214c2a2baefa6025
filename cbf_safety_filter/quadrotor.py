"""Another name for ``cbf_safety_filter.multirotor``."""

from cbf_safety_filter.multirotor import *  # noqa: F403
from cbf_safety_filter.multirotor import __all__ as __all__
