"""Read a ROS 2 parameter file into dotted keys."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import yaml


def read_parameters(
    path: str | os.PathLike[str], node: str = "cbf_safety_filter", namespace: str | None = None
) -> dict[str, object]:
    """Return the filter's parameters from a file."""
    return _flatten(yaml.safe_load(Path(path).read_bytes())["/**"]["ros__parameters"], "")


def _flatten(tree: dict[str, Any], prefix: str) -> dict[str, object]:
    flat: dict[str, object] = {}
    for key, value in tree.items():
        if isinstance(value, dict):
            flat.update(_flatten(value, f"{prefix}{key}."))
        else:
            flat[prefix + key] = value
    return flat
