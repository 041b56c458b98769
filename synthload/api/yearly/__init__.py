"""What the public functions do for the cellular model, whose step is a year."""
