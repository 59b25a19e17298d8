"""Picks a method for each part and measure, and combines the answers."""
