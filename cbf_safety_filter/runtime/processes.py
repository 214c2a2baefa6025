"""Runs nodes as child processes, out of reach of any real vehicle, without ROS's launch."""

from __future__ import annotations

import json
import os
import random
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

# Their DDS ports are below those that Linux hands out, and clear of the domains people pick first.
_DOMAINS = range(50, 101)
_STOP_S = 5.0


def private_environment() -> dict[str, str]:
    """Return this process's environment with DDS on loopback, in another domain."""
    environment = dict(os.environ)
    domains = [str(n) for n in _DOMAINS if str(n) != environment.get("ROS_DOMAIN_ID")]
    environment["ROS_DOMAIN_ID"] = random.SystemRandom().choice(domains)
    environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if environment.get("ROS_DISTRO") == "humble":
        environment["ROS_LOCALHOST_ONLY"] = "1"
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        environment.pop(name, None)
    environment.setdefault("OPENBLAS_NUM_THREADS", "1")
    return environment


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and its kin, which would leave a child started but unknown, or unstopped."""
    caught: list[int] = []
    handlers = {}
    # Only the main thread is interrupted, or may set handlers.
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            handlers[number] = signal.signal(number, lambda number, _: caught.append(number))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


class NodeGroup:
    """Nodes that are all stopped when the ``with`` block ends. Their logs go to ``folder``."""

    def __init__(self, folder: Path, environment: Mapping[str, str]) -> None:
        self._folder = folder
        self._environment = {**environment, "ROS_LOG_DIR": str(folder)}
        self.logs: dict[subprocess.Popen[bytes], Path] = {}

    def __enter__(self) -> NodeGroup:
        return self

    def __exit__(self, *_: object) -> None:
        with _uninterrupted():
            for process in self.logs:
                process.terminate()
            for process in self.logs:
                try:
                    process.wait(_STOP_S)
                except subprocess.TimeoutExpired:
                    process.kill()
                    process.wait()

    def start(
        self,
        module: str,
        namespace: str,
        parameters: Mapping[str, object],
        arguments: Sequence[str] = (),
    ) -> subprocess.Popen[bytes]:
        """Start the node in ``module``, with a ``/clock`` of the namespace's own."""
        command = [sys.executable, "-m", module, "--ros-args", *arguments]
        command += ["-r", f"__ns:={namespace}", "-r", f"/clock:={namespace}/clock"]
        for name, value in parameters.items():
            command += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
        log = self._folder / f"{len(self.logs)}-{module.rpartition('.')[2]}.log"
        with log.open("wb") as file, _uninterrupted():
            process = subprocess.Popen(
                command, env=self._environment, stdin=subprocess.DEVNULL, stdout=file, stderr=file
            )
            self.logs[process] = log
        return process
