import subprocess
import sys

import pytest

PROGRAM = """
import threading
from monitor.cli.process import run_and_exit
from monitor.errors import InputError, RunError

async def main():
    threading.Thread(target=threading.Event().wait).start()
    {ending}

run_and_exit(main())
"""


@pytest.mark.parametrize(
    ("ending", "status", "said"),
    [
        ("pass", 0, []),
        ("raise RunError('it failed')", 1, ["insulmon: it failed"]),
        ("raise InputError('mend it')", 2, ["insulmon: mend it"]),
        ("raise KeyError(7)", 1, ["KeyError: 7"]),
    ],
)
def test_a_thread_that_hangs_holds_up_no_exit(ending, status, said):
    command = [sys.executable, "-c", PROGRAM.format(ending=ending)]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=45)
    assert (ended.returncode, ended.stderr.splitlines()[-1:]) == (status, said)
