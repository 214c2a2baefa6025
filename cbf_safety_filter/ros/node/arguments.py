"""What ROS's own parser of the command line refuses without a mend, or lets through."""

from __future__ import annotations

import contextlib
import re
import shlex
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from cbf_safety_filter.config import load_config, read_parameters
from cbf_safety_filter.config.values import Duplicate
from cbf_safety_filter.errors import ConfigError

_RULES = (
    "ROS wants UTF-8, flat lists of a single type ([0.0, 1.5], not [0, 1.5] or [[0.0, 1.5]]), "
    "no anchors, and every key under a node's name and ros__parameters."
)


def _params_files(argv: Sequence[str]) -> list[str]:
    return [path for flag, path in pairwise(argv) if flag == "--params-file"]


def repeated_keys(argv: Sequence[str], node: str, namespace: str) -> dict[str, object]:
    """Return the keys that a --params-file gives twice, of which ROS keeps one in silence."""
    repeated: dict[str, object] = {}
    for path in _params_files(argv):
        # ROS has read the file, so it is not for us to refuse on any other ground.
        with contextlib.suppress(ConfigError):
            parameters = read_parameters(path, node, namespace) if Path(path).is_file() else {}
            repeated |= {k: v for k, v in parameters.items() if isinstance(v, Duplicate)}
    return repeated


def explain_refusal(argv: Sequence[str], complaint: str) -> str:
    """Return ROS's complaint, without its source locations, and what to change."""
    complaint = re.sub(r",? at \S+:\d+", "", " ".join(complaint.split()))
    refused = [path for path in _params_files(argv) if path in complaint]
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
