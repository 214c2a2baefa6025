"""OSQP has a Ctrl-C handler of its own, which must not keep the signal from the program."""

import select
import signal
import subprocess
import sys
import time

# No answer can meet this tolerance, so the solve goes on until it is interrupted. As in a node,
# there is another thread for the signal to arrive at.
SOLVING = """
import signal, threading, time
import numpy as np
from cbf_safety_filter.qp import solver

threading.Thread(target=time.sleep, args=(99,), daemon=True).start()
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


# Most of this loop's time is spent in solves that are too short for OSQP to notice the signal.
TIGHT_LOOP = """
import signal
import numpy as np
from cbf_safety_filter.qp.solver import Solver

solver, target, caught = Solver(4, 4), np.zeros(4), []
solver.rows[:], solver.lower[:] = np.eye(4), 1.0
signal.signal(signal.SIGINT, lambda *_: caught.append(True))
print("solving", flush=True)
while True:
    solver.solve(target)
    if caught:
        caught.clear()
        print("caught", flush=True)
"""


def test_no_ctrl_c_is_lost_among_short_solves():
    command = [sys.executable, "-c", TIGHT_LOOP]
    with subprocess.Popen(command, stdout=subprocess.PIPE, bufsize=0) as p:
        try:
            assert p.stdout.readline() == b"solving\n"
            for _ in range(100):
                time.sleep(0.002)
                p.send_signal(signal.SIGINT)
                line = b""
                while line != b"caught\n":  # OSQP may print a line of its own.
                    assert select.select([p.stdout], [], [], 10.0)[0]
                    line = p.stdout.readline()
                    assert line
        finally:
            p.kill()
