"""Readers of PX4 ULogs and ROS 2 bags. They need no ROS."""
