"""Plain records of what was found, their tables and their files."""
