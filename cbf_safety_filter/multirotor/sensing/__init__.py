"""What the filter makes of the measured state."""
