"""The PX4 link. Only ``link``, ``wire`` and ``ticker`` touch ROS; the rest make the decisions."""
