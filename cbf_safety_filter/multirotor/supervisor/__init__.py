"""The land detector, the monitors, and the table that decides whose command is flown."""
