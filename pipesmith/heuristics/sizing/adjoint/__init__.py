"""Annealing for large gravity networks and many load cases: one solve prices every step."""
