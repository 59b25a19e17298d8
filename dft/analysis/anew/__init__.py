"""Parts that a renewal starts anew, solved from one period of the part without it."""
