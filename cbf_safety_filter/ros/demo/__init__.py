"""The nodes of the demo: a simulator, and a pilot to fly in it."""
