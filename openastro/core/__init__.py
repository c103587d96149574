"""What every app shares: API conventions, outbound HTTP, table reading, operator notices."""
