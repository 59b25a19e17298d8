"""Monte Carlo on the compiler's components, gates and step."""
