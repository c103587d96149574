"""What only the whole network can tell: offsets, instruments and the standing of sites."""
