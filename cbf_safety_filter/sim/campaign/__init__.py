"""Many seeded hostile flights."""
