"""Simulated annealing on the kernel, steered by a table of measured responses."""
