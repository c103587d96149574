"""The kinds of file that hold a frame, told apart by their content."""
