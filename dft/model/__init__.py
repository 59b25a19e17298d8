"""The checker, and the immutable model that every later stage trusts."""
