"""`openastro fit`: files in, JSON lines and pictures out."""
