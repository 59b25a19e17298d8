"""Model to components and gates, to independent parts, to reduced Markov chains."""
