"""What a launch reserves on this machine, so that it cannot meet another by accident."""

from __future__ import annotations

import fcntl
import hashlib
import socket
import sys
from pathlib import Path

_PX4_LOCKS = Path("/tmp")  # PX4 has this folder built in.
_WAIT_FOR_THE_HOLDER = """\
import contextlib, signal, socket, sys
signal.signal(signal.SIGINT, signal.SIG_DFL)
with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX) as holder:
    holder.connect("\\0" + sys.argv[1])
    holder.recv(1)
sys.exit("the launch that started this world has ended")
"""


class Claims:
    """Names held for as long as this object lives.

    Each is an abstract Unix socket, which the kernel frees however the process ends.
    """

    def __init__(self, scope: str = "cbf_safety_filter") -> None:
        self._scope = scope
        self._held: list[socket.socket] = []

    def take(self, name: str) -> bool:
        """Reserve a name, or return False if someone has it."""
        holder = socket.socket(socket.AF_UNIX)
        try:
            holder.bind("\0" + self._address(name))
        except OSError:
            holder.close()
            return False
        holder.listen()
        self._held.append(holder)
        return True

    def release(self) -> None:
        """Give every name back."""
        while self._held:
            self._held.pop().close()

    def watch(self, name: str) -> list[str]:
        """Return a command that runs until the holder of a name lets go, and then fails."""
        return [sys.executable, "-c", _WAIT_FOR_THE_HOLDER, self._address(name)]

    def take_instance(self, instance: int) -> bool:
        """Reserve a PX4 instance number that no PX4 is using, ours or not."""
        try:
            with (_PX4_LOCKS / f"px4_lock-{instance}").open("r+b") as lock:
                fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except FileNotFoundError:
            pass
        except OSError:
            return False
        return self.take(f"instance {instance}")

    def take_port(self, port: int) -> bool:
        """Reserve a UDP port that nothing is using."""
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                return False
        return self.take(f"port {port}")

    def _address(self, name: str) -> str:
        return f"{self._scope}/{hashlib.sha256(name.encode()).hexdigest()[:32]}"
