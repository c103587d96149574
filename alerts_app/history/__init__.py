"""Gets each target's survey history from the brokers, or from a saved file."""
