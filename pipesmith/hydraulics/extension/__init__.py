"""Evaluates users' own rules on designs, heads and flows, in NumPy."""
