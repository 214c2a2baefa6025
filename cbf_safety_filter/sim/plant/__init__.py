"""The simulated vehicle and its sensors."""
