"""What can be wrong with a table. Each message is a sentence for the person who made the file."""


class TableError(ValueError):
    """The file as a whole cannot be read."""


class CellError(ValueError):
    """One row cannot be read; the others may be fine."""
