"""Makes a system smaller before any state is built: simplify, rewrite, split, and find symmetries."""
