"""Django itself: apps, middleware, templates, static files and e-mail."""

from urllib.parse import urlsplit

from openastro.core.offline import is_loopback
from openastro.datadir import PACKAGE_DIR

from .environment import OPENASTRO_OFFLINE, env

DEBUG: bool = env.bool("OPENASTRO_DEBUG", default=False)

INSTALLED_APPS = [
    # Ours come first, so that their templates and commands override Django's.
    "openastro.stack",
    "openastro.dashboard",
    "alerts_app",
    "campaigns_app",
    "observations_app",
    "sites_app",
    "targets_app",
    "openastro.core",
    "django.contrib.admin",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.humanize",
    "django.contrib.messages",
    "django.contrib.postgres",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "channels",
    "django_celery_beat",
    "django_filters",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "rest_framework",
]

MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "openastro.stack.web.middleware.ServerMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
]
# API calls with a bearer token pass this chain INSTEAD. They have no session, form, page or static
# file, and are nearly all of the traffic. The tests' clients do the same.
BEARER_MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "openastro.stack.web.middleware.ServerMiddleware",
]

ROOT_URLCONF = "openastro.urls"
ASGI_APPLICATION = "openastro.asgi.application"
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
LOGIN_URL = "/admin/login/"

TIME_ZONE = "UTC"
USE_TZ = True
USE_I18N = False

TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        # A wheel carries the checkout's templates/ inside the package.
        "DIRS": [
            PACKAGE_DIR / "templates"
            if (PACKAGE_DIR / "templates").is_dir()
            else PACKAGE_DIR.parent / "templates"
        ],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ]
        },
    }
]

# Static files are served from the apps that hold them, so there is nothing to collect.
STATIC_URL = "/static/"
WHITENOISE_USE_FINDERS = True
WHITENOISE_MAX_AGE = 3600

# Without a mail server that may be reached, messages go to the log.
OPENASTRO_EMAIL_URL: str = env.url_like(
    "OPENASTRO_EMAIL_URL", "smtp+tls://user:password@host:587", ("smtp", "smtp+tls", "smtp+ssl")
)
_may_send = OPENASTRO_EMAIL_URL and (
    not OPENASTRO_OFFLINE or is_loopback(urlsplit(OPENASTRO_EMAIL_URL).hostname)
)
_email = env.email_url_config(OPENASTRO_EMAIL_URL if _may_send else "consolemail://")
EMAIL_BACKEND = _email["EMAIL_BACKEND"]
EMAIL_HOST = _email["EMAIL_HOST"] or "localhost"
EMAIL_PORT = _email["EMAIL_PORT"] or 25
EMAIL_HOST_USER = _email["EMAIL_HOST_USER"] or ""
EMAIL_HOST_PASSWORD = _email["EMAIL_HOST_PASSWORD"] or ""
EMAIL_USE_TLS = _email.get("EMAIL_USE_TLS", False)
EMAIL_USE_SSL = _email.get("EMAIL_USE_SSL", False)
EMAIL_TIMEOUT = 20
DEFAULT_FROM_EMAIL = SERVER_EMAIL = env.str(
    "OPENASTRO_EMAIL_FROM", default="OpenAstro <openastro@localhost>"
)
