"""What just happened."""
