from backoffice.admin import accounts, audit_trail, job_pages  # noqa: F401
