"""The immutable model that every later stage trusts, and questions about its structure."""
