"""What a state's future can hold, told from the model without exploring it."""
