"""This module finds the folder that holds the SQLite file, the generated secret key and uploads."""

import os
import secrets
import tempfile
from pathlib import Path

from platformdirs import user_data_path


def home_path() -> Path:
    chosen = os.environ.get("RAMPLEDGER_HOME")
    return Path(chosen).expanduser().resolve() if chosen else user_data_path("rampledger", appauthor=False)


def prepare_home(home: Path) -> str:
    """Make the folder, readable by its owner alone, and return the secret key kept in it."""
    key_file = home / "secret_key"
    try:
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not key_file.exists():
            with tempfile.NamedTemporaryFile("w", dir=home, delete=False) as draft:
                draft.write(secrets.token_urlsafe(64))
            Path(draft.name).replace(key_file)
        return key_file.read_text()
    except OSError as error:
        raise SystemExit(f"Cannot use {home}: {error.strerror}. Set RAMPLEDGER_HOME to a writable folder.") from None
