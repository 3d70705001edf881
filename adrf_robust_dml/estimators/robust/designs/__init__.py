"""The ways in which rows depend on each other."""
