"""The step compiles at start-up, never in flight, and flies without numba."""

import os
import signal
import subprocess
import sys
from dataclasses import replace
from importlib.util import find_spec

import pytest

from cbf_safety_filter import Attitude, Rates, SafetyFilter, Setpoint, State
from cbf_safety_filter._jit.cache import SOURCES
from cbf_safety_filter._jit.marks import KERNELS
from cbf_safety_filter.sim import Motion, Rammer, fly
from cbf_safety_filter.sim.fleet import shipped

FIRST_STEP = """
from cbf_safety_filter import SafetyFilter, State, load_config
from cbf_safety_filter.shipped import shipped_file
safety = SafetyFilter(load_config(shipped_file("config/x500.yaml")))
result = safety.step(State((0, 0, 2), (0, 0, 0), (0, 0, 0, 1), (0, 0, 0)), (8, 0, 0, 8))
print(safety.compiled, result.status.name)
"""
needs_numba = pytest.mark.skipif(
    not find_spec("numba") or os.environ.get("CBF_SAFETY_FILTER_COMPILE") == "0",
    reason="the step is not compiled in this run",
)


def run(script, **variables):
    environment = os.environ | variables
    return subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True
    )


@needs_numba
def test_a_warm_start_loads_the_step_and_compiles_nothing():
    spy = "from numba.core import event\nwith event.install_recorder('numba:compile') as seen:\n"
    body = "".join(f"    {line}\n" for line in FIRST_STEP.splitlines())
    done = run(f"{spy}{body}print(len(seen.buffer))")
    assert (done.stdout, done.stderr) == ("True FILTERED\n0\n", "")


@needs_numba
def test_every_kernel_is_given_the_types_that_it_was_compiled_for(monkeypatch):
    """Machine code refuses any others, whatever the rotor count or the types of the settings."""
    import numba

    from cbf_safety_filter._jit.backend import signature

    called = set()

    def checking(entry, run):
        def checked(*arguments):
            called.add(entry.source)
            assert tuple(map(numba.typeof, arguments)) == signature(entry.source)
            return run(*arguments)

        return checked

    assert SafetyFilter(shipped("x500")).compiled
    for entry in KERNELS:
        monkeypatch.setattr(entry, "run", checking(entry, entry.run))
    for name in ("x500", "hexarotor"):
        settings = replace(shipped(name), rate=100, delay=0)
        safety, start = SafetyFilter(settings), Motion.level(3.5, 0, 2)._replace(vx=3.0)
        fly(settings, Rammer(settings, goal=(30, 0, 2)), start, duration=0.1, safety=safety)
        calm, pilot = SafetyFilter(settings), Rammer(settings, goal=(30, 0, 2))
        fly(settings, pilot, Motion.level(0, 0, 2), duration=0.1, safety=calm)
        retuned = SafetyFilter(settings)
        retuned.step(State((0, 0, 2), (0, 0, 0), (0, 0, 0, 1), (0, 0, 0)), None, 0, elapsed=1)
        safety.take_over(retuned)
        safety.descend()
        safety.step(start.as_state(), [1] * settings.vehicle.rotor_count)
        on_board = SafetyFilter(replace(settings, output="rates"))
        for order in Rates(20, [0, 1, 0]), Attitude(20, (0, 0, 0, 1)), Setpoint((0, 0, 2)), None:
            on_board.step(start.as_state(), order, 0, elapsed=1)
        on_board.take_over(safety)
        on_board.descend()
    assert called == {entry.source for entry in KERNELS}


@needs_numba
def test_ctrl_c_while_compiling_stops_the_program_and_leaves_no_cache(tmp_path):
    script = f"import signal\nsignal.signal(2, signal.default_int_handler)\n{FIRST_STEP}"
    environment = os.environ | {"CBF_SAFETY_FILTER_CACHE": str(tmp_path)}
    pipe = subprocess.PIPE
    command = [sys.executable, "-c", script]
    with subprocess.Popen(command, env=environment, stdout=pipe, stderr=pipe, text=True) as program:
        assert program.stderr.readline().startswith("Compiling")
        with pytest.raises(subprocess.TimeoutExpired):
            program.wait(timeout=1.0)
        program.send_signal(signal.SIGINT)
        output, errors = program.communicate(timeout=60)
    assert (output, errors.splitlines()[-1]) == ("", "KeyboardInterrupt")
    assert os.listdir(tmp_path) == ["lock"]


def test_every_kernel_is_in_a_file_that_the_caches_name_follows():
    places = [each.source.__module__.partition(".")[2].replace(".", "/") for each in KERNELS]
    assert places
    assert [place for place in places if not place.startswith(SOURCES)] == []


def test_turned_off_it_flies_and_never_imports_numba():
    script = f"{FIRST_STEP}import sys\nprint('numba' in sys.modules)"
    done = run(script, CBF_SAFETY_FILTER_COMPILE="0")
    assert (done.stdout, done.stderr) == ("False FILTERED\nFalse\n", "")


def test_with_a_broken_numba_it_warns_and_flies(tmp_path):
    (tmp_path / "numba.py").write_text("raise ImportError('Numba needs an older NumPy')")
    script = f"import sys\nsys.path.insert(0, {str(tmp_path)!r})\n{FIRST_STEP}"
    done = run(script, CBF_SAFETY_FILTER_COMPILE="1")
    assert done.stdout == "False FILTERED\n"
    assert "runs uncompiled" in done.stderr
