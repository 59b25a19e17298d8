"""Decides which of the races that the structure allows can change a result."""
