"""What px4.launch.py starts: PX4 in simulation, its agent and its world."""
