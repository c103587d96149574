"""Rate limits, counted in Redis so that every web process shares them.

`settings.OPENASTRO_RATES` gives each scope its calls and period. A period starts with its first
call. Without Redis nothing is limited: refusing observations would be the greater harm.
"""

import ipaddress
import math

from django.conf import settings
from django.http import HttpRequest
from rest_framework.exceptions import Throttled

from openastro.core import redis

_COUNT = """
redis.call('SET', KEYS[1], 0, 'EX', ARGV[1], 'NX')
local calls = redis.call('INCRBY', KEYS[1], ARGV[2])
return {calls, redis.call('PTTL', KEYS[1])}
"""
# A subscriber is given a whole network of this size, and can pick any address in it.
IPV6_SUBSCRIBER_BITS = 64


def spend(scope: str, caller: str) -> None:
    """Count one call, and raise `Throttled`, whose `wait` is in seconds, if it is one too many."""
    _check(scope, caller, cost=1)


def require_unspent(scope: str, caller: str) -> None:
    """Raise `Throttled` if the next call would be one too many, without counting any."""
    _check(scope, caller, cost=0)


def client_address(request: HttpRequest) -> str:
    return subscriber(str(request.META.get("REMOTE_ADDR", "")))


def subscriber(address: str) -> str:
    """Return the name under which calls from this address are counted."""
    if ":" not in address or "." in address:
        return address
    try:
        return str(ipaddress.ip_network((address, IPV6_SUBSCRIBER_BITS), strict=False))
    except ValueError:
        return address


def _check(scope: str, caller: str, cost: int) -> None:
    if not settings.OPENASTRO_RATE_LIMITS:
        return
    limit, period_s = settings.OPENASTRO_RATES[scope]
    key = f"rate:{scope}:{caller}"
    reply = redis.attempt(lambda client: client.eval(_COUNT, 1, key, period_s, cost))
    if not isinstance(reply, list):
        return
    calls, left_ms = reply
    if calls + (1 - cost) > limit:
        detail = f"The limit for {scope.replace('_', ' ')} is {limit} in {period_s} seconds."
        raise Throttled(max(1, math.ceil(left_ms / 1000)), detail)
