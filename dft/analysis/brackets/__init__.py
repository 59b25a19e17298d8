"""Guaranteed intervals from chains that are explored only where it matters."""
