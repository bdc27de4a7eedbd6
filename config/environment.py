"""Reads the installation's choices from environment variables; docs/operation.md lists them."""

import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

import dj_database_url


def option(name: str, default: str = "") -> str:
    return os.environ.get(f"NETZENTGELT_{name}") or default


def flag(name: str) -> bool:
    return option(name).lower() in {"1", "true", "yes", "ja"}


def data_directory() -> Path:
    root = Path(__file__).resolve().parent.parent
    in_checkout = (root / "manage.py").exists()
    default = root / "data" if in_checkout else Path.home() / ".local" / "share" / "netzentgelt"
    directory = Path(option("DATA_DIR", str(default))).resolve()
    directory.mkdir(mode=0o700, parents=True, exist_ok=True)
    return directory


def secret_key(directory: Path) -> str:
    if key := option("SECRET_KEY"):
        return key
    path = directory / "secret_key"
    if not path.exists():
        # A link is atomic, so processes that start together agree on one whole key.
        with tempfile.NamedTemporaryFile("w", dir=directory) as fresh, suppress(FileExistsError):
            fresh.write(secrets.token_urlsafe(64))
            fresh.flush()
            os.link(fresh.name, path)
    return path.read_text().strip()


_SQLITE_PRAGMAS = {
    "journal_mode": "WAL",
    "synchronous": "FULL",
    # A run's chunk writes about 5 MB. It is to fit in the cache, and not to cause a checkpoint each time.
    "cache_size": -16_000,
    "wal_autocheckpoint": 8_000,
}


def database(directory: Path) -> dict[str, object]:
    if url := os.environ.get("DATABASE_URL"):
        return dict(dj_database_url.parse(url, conn_max_age=60, conn_health_checks=True))
    return {
        "ENGINE": "django.db.backends.sqlite3",
        "NAME": directory / "netzentgelt.sqlite3",
        "OPTIONS": {
            "transaction_mode": "IMMEDIATE",
            "timeout": 120,
            "init_command": ";".join(f"PRAGMA {name}={value}" for name, value in _SQLITE_PRAGMAS.items()),
        },
    }


def queue(directory: Path) -> dict[str, object]:
    common = {"name": "netzentgelt", "immediate": False, "results": False, "consumer": {"max_delay": 0.25}}
    if url := os.environ.get("REDIS_URL"):
        return {**common, "huey_class": "huey.RedisHuey", "url": url}
    return {**common, "huey_class": "huey.SqliteHuey", "filename": str(directory / "queue.sqlite3"), "timeout": 30}


def cache() -> dict[str, object]:
    if url := os.environ.get("REDIS_URL"):
        return {"BACKEND": "django.core.cache.backends.redis.RedisCache", "LOCATION": url}
    return {"BACKEND": "django.core.cache.backends.locmem.LocMemCache"}


def document_storage(directory: Path) -> dict[str, object]:
    if bucket := option("S3_BUCKET"):
        options = {"bucket_name": bucket, "endpoint_url": option("S3_ENDPOINT") or None, "file_overwrite": False}
        return {"BACKEND": "storages.backends.s3.S3Storage", "OPTIONS": options}
    return {"BACKEND": "django.core.files.storage.FileSystemStorage", "OPTIONS": {"location": directory / "documents"}}


def assets() -> Path:
    """The folder that holds templates/ and static/: the checkout, or once installed this package."""
    package = Path(__file__).resolve().parent
    return package if (package / "templates").is_dir() else package.parent
