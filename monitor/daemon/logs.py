"""One line for each event on standard error, in the form that suits its reader."""

import logging
import os
import sys

_SYSLOG_PRIORITY = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3}


class _JournalFormatter(logging.Formatter):
    """journald stamps each line itself, and reads its priority from a prefix."""

    def format(self, record: logging.LogRecord) -> str:
        prefix = f"<{_SYSLOG_PRIORITY.get(record.levelno, 2)}>"
        return "\n".join(prefix + line for line in super().format(record).splitlines())


def _writes_to_journal() -> bool:
    try:
        stream = os.fstat(sys.stderr.fileno())
    except OSError:
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


def set_up_logging(level: int) -> None:
    """Libraries stay at warnings, since their debug output can hold credentials."""
    handler = logging.StreamHandler()
    handler.setFormatter(
        _JournalFormatter()
        if _writes_to_journal()
        else logging.Formatter("%(asctime)s %(levelname)-7s %(message)s", "%Y-%m-%dT%H:%M:%S%z")
    )
    logging.basicConfig(level=max(level, logging.WARNING), handlers=[handler])
    for package in ("monitor", "drivers"):
        logging.getLogger(package).setLevel(level)
