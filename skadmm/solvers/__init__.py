"""The methods that minimise a problem."""
