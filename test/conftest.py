"""The environment of every test, and of the processes that tests start."""

import math
import os
import random

import pytest

# The matrices are tiny and the tests run side by side, so BLAS threads only get in the way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Tests publish motor commands, which must never reach a vehicle on the same network.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.pop("ROS_STATIC_PEERS", None)
os.environ.pop("ROS_DISCOVERY_SERVER", None)
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
# Without this, rclpy sends an int in a float field as garbage instead of raising.
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"


def _skip_only_that_module(parent, **location):
    """launch_testing imports each module early, where a skip would silently drop all the others."""
    outcome = yield
    if outcome.excinfo and issubclass(outcome.excinfo[0], pytest.skip.Exception):
        outcome.force_result(pytest.Module.from_parent(parent, **location))


if pytest.__version__.startswith("6."):  # Ubuntu 22.04's

    @pytest.hookimpl(hookwrapper=True)
    def pytest_pycollect_makemodule(path, parent):
        yield from _skip_only_that_module(parent, fspath=path)

else:

    @pytest.hookimpl(hookwrapper=True)
    def pytest_pycollect_makemodule(module_path, parent):
        yield from _skip_only_that_module(parent, path=module_path)


def pytest_collection_modifyitems(config, items):
    """Drop the long tests, and keep a third of each sweep's cases: the same third every time."""
    if os.environ.get("ALL_CASES"):
        return
    sweeps = {}
    for item in items:
        if item.get_closest_marker("sweep"):
            sweeps.setdefault(item.nodeid.partition("[")[0], []).append(item)
    dropped = {
        item
        for name, cases in sweeps.items()
        for item in random.Random(name).sample(cases, len(cases) - math.ceil(len(cases) / 3))
    }
    dropped |= {item for item in items if item.get_closest_marker("long")}
    config.hook.pytest_deselected(items=list(dropped))
    items[:] = [item for item in items if item not in dropped]


def pytest_sessionstart():
    """Compile once, before any test that times a process or reads what it prints."""
    import cbf_safety_filter.multirotor  # noqa: F401 (it holds the kernels)
    from cbf_safety_filter._jit import load_kernels
    from cbf_safety_filter._jit.cache import cache_root

    os.environ["CBF_SAFETY_FILTER_CACHE"] = str(cache_root())  # Some tests change HOME.
    load_kernels()
