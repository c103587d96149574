"""Who should look at what."""
