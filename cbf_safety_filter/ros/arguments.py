"""Explains a command line that ROS's own parser has refused."""

from __future__ import annotations

import re
import shlex
from collections.abc import Sequence
from itertools import pairwise

from cbf_safety_filter.config import load_config
from cbf_safety_filter.errors import ConfigError

_RULES = (
    "ROS wants UTF-8, flat lists of a single type ([0.0, 1.5], not [0, 1.5] or [[0.0, 1.5]]), "
    "no anchors, and every key under a node's name and ros__parameters."
)


def explain_refusal(argv: Sequence[str], complaint: str) -> str:
    """Return ROS's complaint, without its source locations, and what to change."""
    complaint = re.sub(r",? at \S+:\d+", "", " ".join(complaint.split()))
    files = [path for flag, path in pairwise(argv) if flag == "--params-file"]
    refused = [path for path in files if path in complaint]
    if not refused:
        hint = f"\n{_RULES}" if "parameter override" in complaint else ""
        return f"ROS refused the command line: {complaint}{hint}"
    lines = [f"ROS could not read a --params-file: {complaint}"]
    try:
        load_config(refused[0])
    except ConfigError as error:
        lines += [_RULES, f"Read on its own, the file gives: {error}"]
    else:
        option = shlex.quote(f"config_file:={refused[0]}")
        lines += [f"The settings in it are valid, but {_RULES}", f"Change that, or use -p {option}"]
    return "\n".join(lines)
