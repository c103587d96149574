"""Reads a file from a multipart request, refusing one that is too large before it arrives."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rest_framework import exceptions, serializers, status
from rest_framework.request import Request

from observations_app.files.space import DiskFullError, QuotaError
from observations_app.files.store import StorageDownError, storage_call
from openastro.core.api.errors import TooLarge, Unavailable

FORM_OVERHEAD_BYTES = 64 * 1024


class StorageFull(Unavailable):
    default_code = "storage_full"
    wait = DiskFullError.retry_after_sec


class QuotaExceeded(exceptions.APIException):
    # Not 413: at any status from 500 on, every client keeps its frame and tries again.
    status_code = status.HTTP_507_INSUFFICIENT_STORAGE
    default_code = "quota_exceeded"
    wait = QuotaError.retry_after_sec


def read_form(
    request: Request, form: type[serializers.Serializer[Any]], max_bytes: int
) -> dict[str, Any]:
    declared = str(request.META.get("CONTENT_LENGTH", ""))
    if declared.isdecimal() and int(declared) > max_bytes + FORM_OVERHEAD_BYTES:
        raise TooLarge(f"The file is larger than the limit of {max_bytes / 2**20:g} MB.")
    # Django spools a large upload to a temporary file, and that disk can be full too.
    with storage_errors_as_503(), storage_call():
        reader = form(data=request.data)
    if len(request.FILES.getlist("file")) > 1:
        raise exceptions.ValidationError({"file": "Send one file in each request."})
    reader.is_valid(raise_exception=True)
    return dict(reader.validated_data)


@contextmanager
def storage_errors_as_503() -> Iterator[None]:
    try:
        yield
    except QuotaError as error:
        raise QuotaExceeded(str(error)) from error
    except DiskFullError as error:
        raise StorageFull(str(error)) from error
    except StorageDownError as error:
        raise Unavailable(str(error)) from error
