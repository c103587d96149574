"""ZTF and Rubin, through their brokers and as raw packets."""
