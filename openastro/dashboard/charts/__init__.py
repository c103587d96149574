"""The data and geometry of charts."""
