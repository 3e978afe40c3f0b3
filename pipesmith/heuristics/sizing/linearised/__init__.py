"""The linearised search, for simulations that are too slow to make many."""
