"""From a syntax tree to a model: names, numbers, units, and advice on what is probably a mistake."""
