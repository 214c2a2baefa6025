"""The environment of every test, and of the processes that tests start."""

import os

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
