"""The one layout of a model file: `formatting` for a text, and `encoded` for the bytes of a file."""
