"""PX4's protocol, and who has control of the vehicle. Free of ROS."""
