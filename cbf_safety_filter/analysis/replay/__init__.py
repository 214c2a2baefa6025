"""Judges a recorded flight, and measures what the configuration should say of the vehicle."""
