"""How sure a number is: its spread over the uncertain parameters, and its slope by each parameter."""
