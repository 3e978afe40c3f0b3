"""The sets, variables and constraints that formulations share."""
