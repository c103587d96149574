"""NASA's General Coordinates Network: its three notice formats and its Kafka stream."""
