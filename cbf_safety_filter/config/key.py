"""One row of the schema."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

KeyType = Literal["bool", "int", "float", "string", "float[]", "string[]"]


@dataclass(frozen=True)
class Key:
    """A parameter: its dotted name, its meaning, and the values that it takes."""

    key: str
    type: KeyType
    unit: str
    description: str
    default: object = None
    """``None`` where there is no default."""
    optional: bool = False
    """The key may be left out although it has no default."""
    low: float = -math.inf
    high: float = math.inf
    """Inclusive bounds on the number, or on each number of a list."""
    length: int | None = None
    longest: int | None = None
    """A list has ``length`` values, or with this, from ``length`` to ``longest``."""
    choices: tuple[str, ...] = ()
    """The words that a string may be, in lower case. Empty for free text."""
    pairs: tuple[str, str, str] = ("corner", "[x, y]", "an x and a y")
    """For a list of numbers of any length, which holds pairs: how messages speak of one."""
    hint: str = ""
    """The usual cause of a value that is out of range or a list of the wrong length."""

    @property
    def lengths(self) -> str:
        """The lengths that a list may have, in words. Empty if it may have any."""
        return f"{self.length} to {self.longest}" if self.longest else str(self.length or "")
