"""The product's settings, on a data directory that lives as long as the test process."""

import atexit
import os
import shutil
import tempfile

_directory = tempfile.mkdtemp(prefix="netzentgelt-test-")
atexit.register(shutil.rmtree, _directory, ignore_errors=True)
for _name in [name for name in os.environ if name.startswith("NETZENTGELT_") or name == "REDIS_URL"]:
    del os.environ[_name]
os.environ["NETZENTGELT_DATA_DIR"] = _directory

from config.settings import *  # noqa: E402, F403

PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
INLINE_JOB_SIZE = 10**9  # A test's transaction is invisible to workers; tests/system uses real ones.
WHITENOISE_AUTOREFRESH = True
