"""Secrets come from a file or the environment, so that a configuration is safe to share."""

import os
from pathlib import Path

from monitor.errors import InputError


def read_secret(key: str, file: Path | None, variable: str | None) -> str | None:
    """The secret that `<key>_file` or `<key>_env` points to, or None if neither is set.

    Read when it is needed, so that commands which need no secret work without access to it.
    """
    if file is not None and variable is not None:
        raise InputError(f"{key}_file and {key}_env are both set; keep one")
    if file is not None:
        where = f"{key}_file: {file}"
        try:
            secret = file.read_text(encoding="utf-8-sig").strip()
        except OSError as error:
            raise InputError(f"{where}: {error.strerror}; check the path and its owner") from None
        except UnicodeError:
            raise InputError(f"{where} is not UTF-8 text; save it again as UTF-8") from None
    elif variable is not None:
        where = f"{key}_env: the environment variable {variable}"
        secret = os.environ.get(variable, "").strip()
    else:
        return None
    if not secret or not secret.isprintable():
        raise InputError(f"{where} must hold the secret alone, on one line")
    return secret
