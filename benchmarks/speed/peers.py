"""The three ways to install cbfpy, each run in its own interpreter."""

from __future__ import annotations

import json
import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from .timing import ROOT, Tick

# As cbfpy's README recommends for a CPU.
_ENVIRONMENT = {
    "JAX_PLATFORMS": "cpu",
    "JAX_ENABLE_X64": "1",
    "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false",
    "OPENBLAS_NUM_THREADS": "1",
    "PYTHONPATH": "",
}


@dataclass(frozen=True)
class Peer:
    name: str
    backend: str
    venv: Path

    @property
    def installed(self) -> bool:
        return any(self.venv.glob(f"lib/*/site-packages/{self.backend}"))

    def start(self) -> subprocess.Popen[str]:
        """Start the worker. It prints a line at its first command, and ends with its input."""
        command = [self.venv / "bin/python", "-m", f"{__package__}.cbfpy_worker", self.backend]
        pipe, environment = subprocess.PIPE, os.environ | _ENVIRONMENT
        return subprocess.Popen(
            command, cwd=ROOT, env=environment, stdin=pipe, stdout=pipe, text=True, bufsize=1
        )

    @contextmanager
    def running(self) -> Iterator[Iterator[Tick]]:
        with self.start() as process:
            print(f"{self.name}: {read_line(process)}", flush=True)
            yield ticks_of(process)


# qpax is the default solver. cbfpy advises an old JAX for it, which ElastiQP cannot use.
PEERS = (
    Peer("cbfpy default, newest JAX", "qpax", ROOT / ".venv-bench"),
    Peer("cbfpy default, advised JAX", "qpax", ROOT / ".venv-bench-old-jax"),
    Peer("cbfpy fastest (ElastiQP)", "elastiqp", ROOT / ".venv-bench"),
)


def read_line(process: subprocess.Popen[str]) -> str:
    if not (line := process.stdout.readline()):
        raise SystemExit(f"{' '.join(map(str, process.args))} ended early; its error is above.")
    return line.strip()


def ticks_of(process: subprocess.Popen[str]) -> Iterator[Tick]:
    """Ask a worker for round after round."""
    while True:
        print(file=process.stdin)
        yield from json.loads(read_line(process))
