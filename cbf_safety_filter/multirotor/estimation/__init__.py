"""One error-state Kalman filter for the motion, the disturbances and the vehicle, and its tests.

docs/state.md gives the equations.
"""
