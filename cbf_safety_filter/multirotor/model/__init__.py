"""The model of the vehicle: its airframe, its motors, and where it is about to be."""
