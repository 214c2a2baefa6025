"""The constraints as arrays, and the safe command that is nearest to a given one."""
