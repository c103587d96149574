"""OGLE, KMTNet and MOA: one table for each season, whose fits change with every update."""
