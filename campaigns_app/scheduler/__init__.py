"""What a site should observe now, and why."""
