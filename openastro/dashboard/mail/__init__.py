"""E-mail to sites' owners."""
