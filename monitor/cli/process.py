"""Runs a long-lived command's coroutine as the whole process."""

import asyncio
import logging
import os
import signal
import sys
import traceback
from collections.abc import Coroutine
from typing import Any, NoReturn

from monitor.cli.common import EXPECTED_ERRORS, report_error


def stop_quietly_while_starting() -> None:
    """Until the daemon takes over the signals, there is nothing to flush."""
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    signal.signal(signal.SIGHUP, signal.SIG_IGN)


def run_and_exit(main: Coroutine[Any, Any, None]) -> NoReturn:
    """Exit as soon as `main` ends, however it ends.

    An orderly exit would wait for threads that nothing can interrupt, such as a name lookup or
    a TLS handshake with a frozen broker.
    """
    status = 1
    try:
        try:
            asyncio.new_event_loop().run_until_complete(main)
        finally:
            logging.shutdown()
        status = 0
    except EXPECTED_ERRORS as error:
        status = report_error(error)
    except Exception:
        traceback.print_exc()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)
