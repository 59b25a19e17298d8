"""One independent part's behaviour over time: from a formula, or from its chain."""
