"""What the models and the proofs compute without Pyomo."""
