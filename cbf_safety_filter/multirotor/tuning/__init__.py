"""Gains and margins, derived from the settings."""
