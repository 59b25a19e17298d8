"""Collects the states that the machine can reach into a Markov chain."""
