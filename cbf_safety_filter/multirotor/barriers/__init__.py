"""The constraints, their tables, the choice of cluster, and the nearest safe command."""
