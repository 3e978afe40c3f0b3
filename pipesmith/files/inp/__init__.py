"""EPANET's input files: read through its own parser, and written back with few changes."""
