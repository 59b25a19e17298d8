"""Gathers all that a report shows, each figure by the best method that gives it."""
