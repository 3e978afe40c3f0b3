"""The methods that solve a sequence of models."""
