from datetime import timedelta
from pathlib import Path

from config import environment
from config.environment import flag, option

ASSETS = environment.assets()
DATA_DIR = environment.data_directory()
SECRET_KEY = environment.secret_key(DATA_DIR)
DEBUG = flag("DEBUG")
ALLOWED_HOSTS = [host.strip() for host in option("HOSTS").split(",") if host.strip()] + ["127.0.0.1", "localhost"]

INSTALLED_APPS = [
    "billing",
    "tariffs",
    "backoffice",
    "config.admin.OfficeAdminConfig",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "import_export",
    "huey.contrib.djhuey",
    "axes",
    "django_otp",
    "django_otp.plugins.otp_totp",
    "ninja",
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "csp.middleware.CSPMiddleware",
    "backoffice.middleware.refuse_oversized_requests",
    "backoffice.right_of_way.for_requests",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django_otp.middleware.OTPMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "axes.middleware.AxesMiddleware",
]
ROOT_URLCONF = "config.urls"
WSGI_APPLICATION = "config.wsgi.application"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [ASSETS / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "builtins": ["backoffice.templatetags.figures"],
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ],
        },
    }
]

DATABASES = {"default": environment.database(DATA_DIR)}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
CACHES = {"default": environment.cache()}
HUEY = environment.queue(DATA_DIR)
STORAGES = {
    "default": environment.document_storage(DATA_DIR),
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}
STATIC_URL = "/static/"
STATICFILES_DIRS = [ASSETS / "static", ("anleitung", ASSETS / "docs" / "images")]
WHITENOISE_USE_FINDERS = True  # No collectstatic step: the installed package is served as it is.

LANGUAGE_CODE = "de"
TIME_ZONE = "Europe/Berlin"
USE_TZ = True
FORMAT_MODULE_PATH = "config.formats"

# Work that takes less than a moment is done in the request; see backoffice/jobs.
INLINE_JOB_SIZE = int(option("INLINE_JOB_SIZE", "100"))
JOB_LEASE_SECONDS = int(option("JOB_LEASE_SECONDS", "60"))
CHUNK_SIZE = int(option("CHUNK_SIZE", "500"))
INBOX = Path(option("INBOX", str(DATA_DIR / "inbox")))
OUTBOX = Path(option("OUTBOX", str(DATA_DIR / "outbox")))
BACKUP_DIR = Path(option("BACKUP_DIR", str(DATA_DIR / "backups")))

EMAIL_HOST = option("SMTP_HOST")
EMAIL_PORT = int(option("SMTP_PORT", "25"))
EMAIL_HOST_USER = option("SMTP_USER")
EMAIL_HOST_PASSWORD = option("SMTP_PASSWORD")
# A password never crosses the network in the clear unless someone says so.
EMAIL_USE_TLS = flag("SMTP_STARTTLS") if option("SMTP_STARTTLS") else bool(EMAIL_HOST_USER)
EMAIL_TIMEOUT = 30
EMAIL_BACKEND = "backoffice.mail.Backend"
SMTP_OAUTH_TOKEN_URL = option("SMTP_OAUTH_TOKEN_URL")
SMTP_OAUTH_CLIENT_ID = option("SMTP_OAUTH_CLIENT_ID")
SMTP_OAUTH_CLIENT_SECRET = option("SMTP_OAUTH_CLIENT_SECRET")
SMTP_OAUTH_SCOPE = option("SMTP_OAUTH_SCOPE", "https://outlook.office365.com/.default")

LOGIN_URL = "admin:login"
LOGIN_REDIRECT_URL = "admin:index"
AUTHENTICATION_BACKENDS = [
    "axes.backends.AxesStandaloneBackend",
    "backoffice.access.shared_records.NeedsANetwork",
    "django.contrib.auth.backends.ModelBackend",
]
OIDC_ISSUER = option("OIDC_ISSUER")
OIDC_ROLES = option("OIDC_ROLES")
OIDC_GROUPS_CLAIM = option("OIDC_GROUPS_CLAIM", "groups")
OIDC_RP_CLIENT_ID = option("OIDC_CLIENT_ID")
OIDC_RP_CLIENT_SECRET = option("OIDC_CLIENT_SECRET")
OIDC_RP_SCOPES = "openid profile email"
OIDC_RP_SIGN_ALGO = "RS256"
OIDC_USE_PKCE = True
OIDC_TIMEOUT = 10
OIDC_AUTHENTICATION_CALLBACK_URL = "admin:sso_callback"
OIDC_BACKEND = "backoffice.access.single_sign_on.Backend"
if OIDC_ISSUER:
    AUTHENTICATION_BACKENDS.append(OIDC_BACKEND)
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator", "OPTIONS": {"min_length": 12}},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
]
AXES_FAILURE_LIMIT = 5
AXES_COOLOFF_TIME = timedelta(minutes=15)
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
AXES_RESET_ON_SUCCESS = True
AXES_LOCKOUT_TEMPLATE = "backoffice/locked_out.html"
AXES_ENABLE_ADMIN = False
REQUIRE_TOTP = flag("REQUIRE_TOTP")
OTP_TOTP_ISSUER = "Netzentgelt"
OTP_ADMIN_HIDE_SENSITIVE_DATA = True
SESSION_COOKIE_AGE = 12 * 3600
DATA_UPLOAD_MAX_NUMBER_FIELDS = 10_000  # A sheet at its limits, on one page.

BEHIND_TLS = flag("TLS")
TRUSTED_PROXY = option("TRUSTED_PROXY", "127.0.0.1")
SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = BEHIND_TLS
SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = BEHIND_TLS
SECURE_HSTS_SECONDS = 365 * 86400 if BEHIND_TLS else 0
SECURE_REDIRECT_EXEMPT = [r"^health/?$", r"^health/workers/?$"]
CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": ["'self'"],
        "img-src": ["'self'", "data:"],
        "object-src": ["'none'"],
        "base-uri": ["'none'"],
        "form-action": ["'self'"],
        "frame-ancestors": ["'none'"],
    }
}

IMPORT_EXPORT_IMPORT_PERMISSION_CODE = "add"
IMPORT_EXPORT_EXPORT_PERMISSION_CODE = "view"

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"line": {"format": "{asctime} {levelname} {name} {message}", "style": "{"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "line"}},
    "root": {"handlers": ["stderr"], "level": option("LOG_LEVEL", "WARNING")},
    "loggers": {
        "django": {"handlers": [], "level": "WARNING"},
        "huey": {"handlers": ["stderr"], "propagate": False},  # Without a handler it adds one, and logs twice.
        **{name: {"level": "ERROR"} for name in ("fontTools", "weasyprint", "factur-x", "waitress.queue")},
    },
}
