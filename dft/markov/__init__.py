"""Numerics on Markov chains. Nothing here knows of fault trees. docs/mathematics.md has the reasons."""
