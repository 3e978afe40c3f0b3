"""To and from WNTR's models."""
