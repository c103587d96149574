"""Failures of the pipeline. Each message is a sentence for the person who sent the file."""

from .flags import Flag


class FrameError(Exception):
    """This frame gives no result, and trying again will not change that."""

    def __init__(self, reason: str, flag: Flag | None = None) -> None:
        super().__init__(reason)
        self.flag = flag


class NotFitsError(FrameError):
    """The file is not a whole FITS image."""


class CubeError(NotFitsError):
    """The file holds a cube of exposures where one frame was expected."""


class TooLargeError(FrameError):
    """The file or its unpacked image is over the limit."""


class CalibrationFrameError(FrameError):
    """The frame is a dark, a flat or a bias."""


class CatalogUnavailableError(Exception):
    """Reference stars cannot be had now. The frame is not at fault, so try it again later."""


class CatalogFileError(CatalogUnavailableError):
    """A local catalog file is missing or unreadable."""
