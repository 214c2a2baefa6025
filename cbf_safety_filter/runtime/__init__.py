"""Clocks, input timeouts and faults: what the filter is given on each tick. Free of ROS."""
