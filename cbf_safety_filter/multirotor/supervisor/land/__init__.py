"""The one detector of a landing, a take-off, a fall and a crash, for every link."""
