"""The default searches for sizes, where the layout is given."""
