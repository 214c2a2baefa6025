"""Readers of other programs' files, one to a format."""
