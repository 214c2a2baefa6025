"""Our own step, uncompiled and as it was released, each in a process of its own."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import astuple
from pathlib import Path

from .flights import HOURGLASS, Inputs
from .peers import ticks_of
from .timing import ROOT, Tick

RELEASE = "0dca485"


@contextmanager
def uncompiled(flights: Sequence[Inputs], folder: Path = ROOT) -> Iterator[Iterator[Tick]]:
    """Time the package in a folder, with numba left out."""
    with subprocess.Popen(
        [sys.executable, "-m", f"{__package__}.replay", folder, HOURGLASS],
        cwd=ROOT,
        env=os.environ | {"CBF_SAFETY_FILTER_COMPILE": "0"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        bufsize=1,
    ) as process:
        plain = [[(astuple(state)[:4], *rest) for state, *rest in flight] for flight in flights]
        print(json.dumps(plain), file=process.stdin)
        yield ticks_of(process)


@contextmanager
def released(flights: Sequence[Inputs]) -> Iterator[Iterator[Tick] | None]:
    """Time the first release, from git. Yields None where there is no history to take it from."""
    with tempfile.TemporaryDirectory() as folder:
        extract = f"git archive {RELEASE} cbf_safety_filter | tar -x"
        subprocess.run(f"{extract} -C '{folder}'", shell=True, cwd=ROOT, capture_output=True)
        if not Path(folder, "cbf_safety_filter").is_dir():
            print(f"Commit {RELEASE} is not here. Run this in a full clone to compare with it.")
            yield None
            return
        with uncompiled(flights, Path(folder)) as ticks:
            yield ticks
