"""The penalty-free genetic algorithms of Saleh (2013), one chapter a file."""
