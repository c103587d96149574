"""Keeps credentials out of error messages and logs."""

import base64
import logging
import re
from collections.abc import Iterable, Mapping
from urllib.parse import quote, quote_plus

SECRET_NAME = re.compile(r"key|token|secret|passw|appid|authorization", re.IGNORECASE)
QUERY = re.compile(r"\?[^\s\"')]+")
MASK = "***"


def find_secrets(fields: Iterable[object], auth: tuple[str, str] | None) -> list[str]:
    """The credentials among a request's parameters, form fields and headers."""
    found = [*auth, base64.b64encode(":".join(auth).encode()).decode()] if auth else []
    for mapping in fields:
        if isinstance(mapping, Mapping):
            for name, value in mapping.items():
                if SECRET_NAME.search(str(name)):
                    # The last word is the credential in "Token abc" and "Bearer abc".
                    found += [str(value), *str(value).split()[-1:]]
    return found


def redact(text: str, secrets: Iterable[str]) -> str:
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        for spelling in (secret, quote(secret, safe=""), quote_plus(secret)):
            text = text.replace(spelling, MASK)
    return text


def _drop_query(record: logging.LogRecord) -> bool:
    record.msg, record.args = QUERY.sub(f"?{MASK}", record.getMessage()), None
    return True


# urllib3 logs whole addresses, and some services take their key in the query.
for _name in ("urllib3.connectionpool", "urllib3.connection"):
    logging.getLogger(_name).addFilter(_drop_query)
