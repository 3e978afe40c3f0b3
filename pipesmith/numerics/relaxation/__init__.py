"""Relaxations of the looped design problem: no feasible design costs less than their optima."""
