"""The public studies: validate, choose a method, return a result."""
