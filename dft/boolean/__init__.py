"""Decision diagrams: probability, sensitivities and cut sets of static gates."""
