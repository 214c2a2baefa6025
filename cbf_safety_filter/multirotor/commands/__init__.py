"""The kinds of nominal command, one file each."""
