"""OSQP has a Ctrl-C handler of its own, which must not keep the signal from the program."""

import signal
import subprocess
import sys
import time

# No answer can meet this tolerance, so the solve goes on until it is interrupted.
SOLVING = """
import signal
import numpy as np
from cbf_safety_filter.chain import solver

solver.TOLERANCE = 1e-300
rng = np.random.default_rng(0)
workspace = solver.Solver(20, 40, tolerance=1e-300, iterations=2_000_000_000)
workspace.rows[:] = rng.normal(size=(40, 20))
workspace.lower[:] = -1.0
target = 100.0 * rng.normal(size=20)
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    print("solving", flush=True)
    workspace.solve(target)
except KeyboardInterrupt:
    print("caught")
"""


def test_ctrl_c_in_mid_solve_reaches_the_program():
    with subprocess.Popen([sys.executable, "-c", SOLVING], stdout=subprocess.PIPE, text=True) as p:
        try:
            assert p.stdout.readline() == "solving\n"
            time.sleep(0.5)
            p.send_signal(signal.SIGINT)
            assert p.communicate(timeout=60)[0].endswith("caught\n")
        finally:
            p.kill()
