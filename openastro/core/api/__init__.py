"""Conventions that every API route follows."""
