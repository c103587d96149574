"""Decides which points deserve belief. Values in, values out: nothing here reads the database."""
