"""What a filter is built from, and what it remembers from one step to the next."""
