"""Branch and bound: a design, and a cost that no feasible design undercuts."""
