"""What each instrument has been measured to do."""
