"""Writes parameters as a ROS 2 parameter file that people can read."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import yaml

from cbf_safety_filter.config.values import printable

_WIDTH = 100


class _Dumper(yaml.SafeDumper):
    """Writes lists on a line, and no anchors, which ROS refuses."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_list(self, data: Iterable[Any]) -> yaml.SequenceNode:
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=True)

    def represent_str(self, data: str) -> yaml.ScalarNode:
        # ROS reads more words as numbers and booleans than PyYAML does.
        plain = data == "/**" or (
            data.isidentifier() and data.lower() not in ("y", "n", "inf", "nan")
        )
        return self.represent_scalar("tag:yaml.org,2002:str", data, style=None if plain else '"')


_Dumper.add_representer(list, _Dumper.represent_list)
_Dumper.add_representer(str, _Dumper.represent_str)


def as_yaml(parameters: Mapping[str, object], comments: Iterable[str] = ()) -> str:
    """Return a file for any node, with parameters given by dotted key, under some comments."""
    tree: dict[str, Any] = {}
    for key, value in parameters.items():
        *groups, leaf = key.split(".")
        branch = tree
        for group in groups:
            branch = branch.setdefault(group, {})
        branch[leaf] = value
    lines = (line for each in comments for line in textwrap.wrap(printable(each), _WIDTH - 2))
    document = {"/**": {"ros__parameters": tree}}
    body = yaml.dump(
        document, Dumper=_Dumper, sort_keys=False, width=_WIDTH - 10, allow_unicode=True
    )
    return "".join(f"# {line}\n" for line in lines) + body
