"""What sky surveys saw of each target. It is shown and used, but is never our own coverage."""
