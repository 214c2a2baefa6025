"""The one schema, from which YAML files, ROS parameters and the reference all come."""

from cbf_safety_filter.libraries import require_libraries

# Launch files come here first, in an interpreter that no entry point of ours has checked.
require_libraries()

from cbf_safety_filter.config.build import Config, config_from_parameters, load_config
from cbf_safety_filter.config.key import Key
from cbf_safety_filter.config.reader import read_parameters
from cbf_safety_filter.config.schema import SCHEMA, describe

__all__ = [
    "SCHEMA",
    "Config",
    "Key",
    "config_from_parameters",
    "describe",
    "load_config",
    "read_parameters",
]
