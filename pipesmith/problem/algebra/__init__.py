"""Formulas as plain data, which every layer can evaluate, compile or restate without Pyomo."""
