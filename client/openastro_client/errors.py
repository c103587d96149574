"""Every failure the client expects. The class says whether trying again can help."""

from pydantic import ValidationError


class ClientError(Exception):
    """A failure with a message that is fit to show to the telescope's owner."""


class ConfigError(ClientError):
    """A setting is missing or wrong."""


class DeviceError(ClientError):
    """A mount, camera, filter wheel or sensor failed, or did not answer."""


class Unavailable(ClientError):
    """The server could not take the request now. The same request may succeed later."""

    def __init__(self, message: str, retry_after_sec: float | None = None) -> None:
        super().__init__(message)
        self.retry_after_sec = retry_after_sec


class NotAllowed(Unavailable):
    """The key was not accepted. The data is not at fault, so it waits for a better key."""


class NoRoom(Unavailable):
    """The server has no room for frames now. It still takes observations."""


class Refused(ClientError):
    """The server understood the request and will never accept it as it is."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


def describe_invalid(error: ValidationError) -> str:
    """Name each wrong field and its cause, leaving out the values, which may be secret."""
    causes = []
    for problem in error.errors():
        cause = problem["msg"].removeprefix("Value error, ")
        if problem["type"] == "extra_forbidden":
            cause = "there is no such setting"
        field = ".".join(str(part) for part in problem["loc"])
        causes.append(f"{field}: {cause}" if field else cause)
    return "; ".join(causes)
