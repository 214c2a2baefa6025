"""The modes of a flight, and the commands that the filter itself flies in them."""
