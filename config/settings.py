"""All settings come from the environment. docs/operations.md lists the variables."""

import os
import secrets
from datetime import timedelta
from pathlib import Path

import environ

from config import environment, sso
from config.home import home_path, prepare_home
from config.theme import UNFOLD  # noqa: F401

env = environ.Env()  # Released for settings modules that build on this one.
RAMPLEDGER_HOME = home_path()
RAMPLEDGER_DEMO = environment.switch("RAMPLEDGER_DEMO")
_stateless = environment.switch("RAMPLEDGER_STATELESS")
_generated_key = secrets.token_urlsafe(64) if _stateless else prepare_home(RAMPLEDGER_HOME)
SECRET_KEY = os.environ.get("SECRET_KEY") or _generated_key
DEBUG = False
ALLOWED_HOSTS = environment.hosts("ALLOWED_HOSTS")

INSTALLED_APPS = [
    "revenue",
    "ramp",
    "unfold",
    "unfold.contrib.filters",
    "django.contrib.admin.apps.SimpleAdminConfig",  # config.urls loads the admin, so commands start without it.
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "rest_framework",
    "django_filters",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "knox",
    "axes",
]
MIDDLEWARE = [
    "config.health.health_first",
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "ramp.admin.ui.middleware.RefusalMiddleware",
    "ramp.admin.ui.progress.ProgressMiddleware",
    "axes.middleware.AxesMiddleware",
]
CSRF_FAILURE_VIEW = "ramp.admin.ui.middleware.out_of_date_form"
ROOT_URLCONF = "config.urls"
WSGI_APPLICATION = "config.wsgi.application"

_checkout = Path(__file__).resolve().parent.parent
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        # The wheel carries these templates inside the ramp app instead.
        "DIRS": [_checkout / "templates"] if (_checkout / "manage.py").exists() else [],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ],
        },
    }
]
STATIC_URL = "/static/"
WHITENOISE_USE_FINDERS = True

DATABASES = {"default": environment.database("DATABASE_URL", RAMPLEDGER_HOME)}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
RAMPLEDGER_DATABASE_TIMEOUT = environment.seconds("RAMPLEDGER_DATABASE_TIMEOUT", 60)

CELERY_BROKER_URL = environment.broker("CELERY_BROKER_URL")
RAMPLEDGER_JOB_PATIENCE = environment.seconds("RAMPLEDGER_JOB_PATIENCE", 120)

RAMPLEDGER_SSO = None if RAMPLEDGER_DEMO or _stateless else sso.provider()
RAMPLEDGER_PASSWORDS = RAMPLEDGER_DEMO or _stateless or sso.passwords(RAMPLEDGER_SSO is not None)
AUTHENTICATION_BACKENDS = [
    "axes.backends.AxesStandaloneBackend",
    *(["django.contrib.auth.backends.ModelBackend"] if RAMPLEDGER_PASSWORDS else []),
    *(["ramp.services.identities.IdentityBackend"] if RAMPLEDGER_SSO else []),
]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("UserAttributeSimilarity", "MinimumLength", "CommonPassword", "NumericPassword")
]
LOGIN_URL = "admin:login"
LOGIN_REDIRECT_URL = "admin:index"
AXES_FAILURE_LIMIT = 5
AXES_COOLOFF_TIME = timedelta(minutes=15)
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
AXES_LOCKOUT_TEMPLATE = "rampledger/locked_out.html"
AXES_RESET_ON_SUCCESS = True
AXES_ENABLE_ADMIN = False

RAMPLEDGER_HTTPS = environment.switch("RAMPLEDGER_HTTPS")
RAMPLEDGER_TRUSTED_PROXY = environment.proxy("RAMPLEDGER_TRUSTED_PROXY")
if RAMPLEDGER_HTTPS:
    SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True

DATA_UPLOAD_MAX_MEMORY_SIZE = 16 * 2**20
DATA_UPLOAD_MAX_NUMBER_FIELDS = 20_000

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "ramp.api.core.access.TokenAuthentication",
        "rest_framework.authentication.SessionAuthentication",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["ramp.api.core.access.HasRole"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_PARSER_CLASSES": ["ramp.api.core.parsers.ExactJSONParser"],
    "DEFAULT_FILTER_BACKENDS": ["ramp.api.core.filters.StrictFilterBackend"],
    "DEFAULT_PAGINATION_CLASS": "ramp.api.core.pagination.KeysetPagination",
    "DEFAULT_THROTTLE_CLASSES": ["rest_framework.throttling.UserRateThrottle"],
    "DEFAULT_THROTTLE_RATES": {"user": environment.rate("RAMPLEDGER_API_RATE", "3000/minute")},
    "DEFAULT_SCHEMA_CLASS": "ramp.api.schema.Schema",
    "EXCEPTION_HANDLER": "ramp.api.core.errors.handle",
    "TEST_REQUEST_DEFAULT_FORMAT": "json",
    "DEFAULT_METADATA_CLASS": None,  # The schema describes the API; OPTIONS gets 405.
    "URL_FORMAT_OVERRIDE": None,
    "UNICODE_JSON": False,
}
KNOX_TOKEN_MODEL = "knox.AuthToken"  # Migrations that point to a token need this to be set.
SPECTACULAR_SETTINGS = {
    "TITLE": "Rampledger API",
    "DESCRIPTION": "Ramp deal revenue allocation. Amounts are exact decimals, sent out as strings.",
    "VERSION": "1",
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "COMPONENT_SPLIT_REQUEST": True,
    "SERVE_INCLUDE_SCHEMA": False,
    "SERVE_PERMISSIONS": ["rest_framework.permissions.IsAuthenticated"],
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    "SWAGGER_UI_SETTINGS": {"deepLinking": True, "validatorUrl": None},
    "POSTPROCESSING_HOOKS": ["ramp.api.schema.defaults_in_words"],  # The usual hook would part enums from fields.
}

TIME_ZONE = environment.time_zone("TIME_ZONE")
USE_I18N = False
USE_TZ = True

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"format": "%(asctime)s %(levelname)s %(name)s: %(message)s"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {"django.request": {"level": "ERROR"}, "waitress.queue": {"level": "ERROR"}},
}
