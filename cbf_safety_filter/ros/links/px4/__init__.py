"""Flying through PX4's offboard mode. Only ``link`` needs ROS and px4_msgs."""
