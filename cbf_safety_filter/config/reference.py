"""Write the parameter reference from the schema."""

from __future__ import annotations

import math

from cbf_safety_filter.config.key import Key
from cbf_safety_filter.config.schema import NAMED, SCHEMA

_HEAD = """\
# Parameters

<!-- Generated: python -m cbf_safety_filter.config.reference > docs/parameters.md -->

Every key of a configuration file, each of which is also a ROS parameter of the node. The ranges
catch slips of unit. Within them, the tuner may still refuse a vehicle that it cannot keep safe.
[Your own vehicle and room](configuration.md) says how to find the values.
"""


def reference() -> str:
    """Return the page as Markdown, with a table for each group of keys."""
    groups: dict[str, list[Key]] = {}
    for row in (*SCHEMA, *NAMED):
        group, dot, _ = row.key.partition(".")
        groups.setdefault(f"`{group}`" if dot else "Top level", []).append(row)
    lines = [_HEAD]
    for title, rows in groups.items():
        lines += [f"## {title}\n", "| Key | Type | Unit | Default | Values | Meaning |"]
        lines += ["|---" * 6 + "|", *map(_table_row, rows), ""]
    return "\n".join(lines)


def _table_row(row: Key) -> str:
    if row.default is None:
        default = "none" if row.optional else "**required**"
    elif isinstance(row.default, bool):
        default = f"`{str(row.default).lower()}`"
    else:
        default = f"`{row.default}`" if row.default != "" else "empty"
    values = ", ".join(f"`{word}`" for word in row.choices)
    if math.isfinite(row.high):
        values = f"{row.low:g} to {row.high:g}"
    kind = row.type.replace("[]", f"[{row.lengths}]")
    cells = (f"`{row.key}`", f"`{kind}`", row.unit, default, values, row.description)
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


if __name__ == "__main__":
    print(reference(), end="")
