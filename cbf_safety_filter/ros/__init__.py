"""The ROS 2 nodes. Their topics, services and parameters are the interface, not these modules."""
