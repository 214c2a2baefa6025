"""The paper's experiment: a linear quadrotor under an LQR tracker, in an hourglass room."""
