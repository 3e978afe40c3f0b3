"""The evolutionary methods, on DEAP."""
