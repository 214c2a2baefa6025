"""Controllers for the simulated vehicle, both gentle and hostile."""
