from tariffs.admin import networks, sheets  # noqa: F401
