"""Failures of outside calls. Their text holds no secret, so it can be logged and shown."""


class FetchError(Exception):
    """A call failed. `retryable` says whether the same call may succeed later."""

    def __init__(
        self,
        message: str,
        *,
        retryable: bool = False,
        retry_after_s: float | None = None,
        status: int | None = None,
    ) -> None:
        super().__init__(message)
        self.retryable = retryable
        self.retry_after_s = retry_after_s
        self.status = status


class OfflineError(FetchError):
    """The call would have left the machine in offline mode, and was not made."""


class QuotaError(FetchError):
    """The call was not made: the quota is spent, or the service asked for a pause."""


class BadReplyError(FetchError):
    """The service answered with something other than what was asked for."""
