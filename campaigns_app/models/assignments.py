"""Which site takes which chord or tile."""
