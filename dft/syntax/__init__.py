"""Bytes to text, and text to a syntax tree with positions."""
