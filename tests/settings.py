"""The product's settings in a scratch home. TEST_DATABASE_URL runs the suite on PostgreSQL."""

import atexit
import os
import shutil
import tempfile

_home = tempfile.mkdtemp(prefix="rampledger-tests-")
atexit.register(shutil.rmtree, _home, ignore_errors=True)
os.environ.update(
    RAMPLEDGER_HOME=_home,
    DATABASE_URL=os.environ.get("TEST_DATABASE_URL", ""),
    CELERY_BROKER_URL="",
    RAMPLEDGER_HTTPS="0",
    TIME_ZONE="UTC",
)

from config.settings import *  # noqa: E402, F403

PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
WHITENOISE_AUTOREFRESH = True
