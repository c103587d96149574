"""The API, operator notices, the scheduler and weather."""

from django.core.exceptions import ImproperlyConfigured

from .base import MIDDLEWARE
from .environment import env

MIDDLEWARE.append("openastro.core.logins.RateLimitMiddleware")
AUTHENTICATION_BACKENDS = ["openastro.core.logins.LimitedLoginBackend"]

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "openastro.core.api.callers.IngestSecretAuthentication",
        "sites_app.authentication.SiteKeyAuthentication",
        "rest_framework.authentication.BasicAuthentication",
        "rest_framework.authentication.SessionAuthentication",
    ],
    # A view that names no caller is closed to all but admins.
    "DEFAULT_PERMISSION_CLASSES": ["openastro.core.api.callers.IsAdmin"],
    "DEFAULT_THROTTLE_CLASSES": ["openastro.core.api.throttling.ScopeThrottle"],
    "DEFAULT_PARSER_CLASSES": ["openastro.core.api.json.StrictJSONParser"],
    "DEFAULT_RENDERER_CLASSES": ["openastro.core.api.json.JSONRenderer"],
    "DEFAULT_CONTENT_NEGOTIATION_CLASS": "openastro.core.api.negotiation.Negotiation",
    "DEFAULT_FILTER_BACKENDS": ["django_filters.rest_framework.DjangoFilterBackend"],
    "DEFAULT_PAGINATION_CLASS": "openastro.core.api.pagination.CursorPagination",
    # The OpenAPI describes the routes; OPTIONS would guess, and fail on those that take files.
    "DEFAULT_METADATA_CLASS": None,
    "DEFAULT_SCHEMA_CLASS": "openastro.core.api.schema.AutoSchema",
    "EXCEPTION_HANDLER": "openastro.core.api.errors.handle_exception",
    "TEST_REQUEST_DEFAULT_FORMAT": "json",
    "URL_FORMAT_OVERRIDE": None,
}

SPECTACULAR_SETTINGS = {
    "TITLE": "OpenAstro",
    "DESCRIPTION": "Tells a telescope what to observe, and takes in what it saw. Times are UTC.",
    "VERSION": "1",
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "COMPONENT_SPLIT_REQUEST": True,
    "ENUM_NAME_OVERRIDES": {
        "FrameStateEnum": "observations_app.models.frame.FrameState",
        "ResultKindEnum": "observations_app.models.result.ResultKind",
        "ResultVerdictEnum": "observations_app.models.result.ResultVerdict",
        "VerdictEnum": "observations_app.models.observation.Verdict",
    },
    "SERVE_INCLUDE_SCHEMA": False,
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    "SWAGGER_UI_SETTINGS": {"deepLinking": True, "validatorUrl": None},
}

OPENASTRO_RATE_LIMITS: bool = env.bool("OPENASTRO_RATE_LIMITS", default=True)

# Calls and period in seconds. OPENASTRO_RATE_POLLS=4/60 changes "polls", and so on.
_RATES = {
    "polls": (2, 60),
    "heartbeats": (4, 60),
    "acknowledgements": (10, 60),
    "observations": (1000, 3600),
    "uploads": (1000, 3600),
    "light_curves": (30, 60),
    "previews": (60, 60),
    "timetables": (20, 60),
    "pictures": (120, 60),
    "status": (60, 60),
    "alerts": (60_000, 60),
    "registrations": (20, 3600),
    "key_rotations": (10, 3600),
    "faults": (6, 3600),
    "sign_in_links": (5, 3600),
    "connections": (20, 60),
    "failed_logins": (10, 900),
    "failed_keys": (30, 60),
    "other_calls": (120, 60),
}


def _rate(scope: str) -> tuple[int, int]:
    name = f"OPENASTRO_RATE_{scope.upper()}"
    calls, _, period_s = env.str(name, default="").partition("/")
    if not calls:
        return _RATES[scope]
    if not (calls.isdecimal() and period_s.isdecimal() and int(period_s)):
        raise ImproperlyConfigured(f"{name} must be calls/seconds, such as 4/60.")
    return int(calls), int(period_s)


OPENASTRO_RATES = {scope: _rate(scope) for scope in _RATES}

OPENASTRO_OPERATOR_EMAILS: list[str] = env.list("OPENASTRO_OPERATOR_EMAILS", str.strip, default=[])
OPENASTRO_OPERATOR_WEBHOOK_URL: str = env.url_like(
    "OPENASTRO_OPERATOR_WEBHOOK_URL", "https://chat.example.org/hook", ("http", "https")
)

OPENASTRO_PRIORITY_WEIGHT: float = env.float("OPENASTRO_PRIORITY_WEIGHT", default=0.5)
OPENASTRO_OBSERVABILITY_WEIGHT: float = env.float("OPENASTRO_OBSERVABILITY_WEIGHT", default=0.3)
OPENASTRO_CAPABILITY_WEIGHT: float = env.float("OPENASTRO_CAPABILITY_WEIGHT", default=0.2)
OPENASTRO_ABORT_ABOVE_PRIORITY: int = env.int("OPENASTRO_ABORT_ABOVE_PRIORITY", default=85)
OPENASTRO_ABORT_MIN_ALTITUDE_DEG: float = env.float("OPENASTRO_ABORT_MIN_ALTITUDE_DEG", default=30)
# How long a web process reuses what it knows of who observes what, and of the latest coverage.
OPENASTRO_ACTIVITY_MAX_AGE_S: float = env.float("OPENASTRO_ACTIVITY_MAX_AGE_S", default=2.0)

OPENASTRO_OPEN_METEO_URL: str = env.optional_service(
    "OPENASTRO_OPEN_METEO_URL", default="https://api.open-meteo.com/v1/forecast"
)
OPENASTRO_7TIMER_URL: str = env.optional_service(
    "OPENASTRO_7TIMER_URL", default="https://www.7timer.info/bin/api.pl"
)
OPENASTRO_OPENWEATHERMAP_URL: str = env.optional_service(
    "OPENASTRO_OPENWEATHERMAP_URL", default="https://api.openweathermap.org/data/3.0/onecall"
)
OPENASTRO_OPENWEATHERMAP_KEY: str = env.str("OPENASTRO_OPENWEATHERMAP_KEY", default="")
# 1,000 calls a day are free, and the rest are billed.
OPENASTRO_OPENWEATHERMAP_DAILY_CAP: int = env.int("OPENASTRO_OPENWEATHERMAP_DAILY_CAP", default=900)
