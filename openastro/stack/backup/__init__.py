"""Backups: one tar file with the database, the generated secrets and the stored files."""
