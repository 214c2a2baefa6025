"""The monitors, one file each. Each reads the situation, and answers one question."""
