"""The command cascade, and the backup controller with its landing and avoidance."""
