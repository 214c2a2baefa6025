"""Where each executable starts. It takes charge of Ctrl-C before it imports anything slow."""

import os
import signal
import sys
from types import FrameType

_REFUSED = 2
_INTERRUPTED = 130


def command() -> int:
    """Run ``cbf-safety-filter``."""
    process = os.getpid()
    # Ctrl-C is an ordinary way to end the demo. The other commands owe a result.
    status = 0 if sys.argv[1:2] == ["demo"] else _INTERRUPTED

    def leave() -> None:
        if status and os.getpid() == process:
            os.write(2, b"\nInterrupted: there is no result.\n")
        os._exit(status)

    def interrupt(_: int, frame: FrameType | None) -> None:
        # An import may swallow KeyboardInterrupt, or turn it into an ImportError. A worker that
        # has only just been forked would print it.
        if _is_importing(frame) or os.getpid() != process:
            leave()
        raise KeyboardInterrupt

    try:
        # A shell starts its background jobs with Ctrl-C ignored.
        if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
            signal.signal(signal.SIGINT, interrupt)
        from cbf_safety_filter.cli import main

        return main()
    except KeyboardInterrupt:
        leave()
        raise
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # nothing is left to interrupt


def safety_filter_node() -> int:
    """Run ``safety_filter_node``."""
    return _run_node("filter_node")


def pilot_node() -> int:
    """Run ``pilot_node``."""
    return _run_node("demo.pilot_node")


def simulator_node() -> int:
    """Run ``simulator_node``."""
    return _run_node("demo.simulator_node")


def _run_node(module: str) -> int:
    # Until the node sets handlers of its own, it has sent nothing, and has nothing to clean up.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))
    from importlib import import_module

    from cbf_safety_filter.errors import LibraryError
    from cbf_safety_filter.libraries import importing_ros, require_libraries

    try:
        require_libraries()
        with importing_ros():
            import_module("rclpy")
            node = import_module(f"cbf_safety_filter.ros.{module}")
    except LibraryError as error:
        print(f"error: {error}", file=sys.stderr)
        return _REFUSED
    if module == "filter_node":  # A first start compiles, and Ctrl-C must end that too.
        import_module("cbf_safety_filter._jit").load_kernels()
    return int(node.main(None))


def _is_importing(frame: FrameType | None) -> bool:
    while frame is not None and not frame.f_code.co_filename.startswith("<frozen importlib"):
        frame = frame.f_back
    return frame is not None
