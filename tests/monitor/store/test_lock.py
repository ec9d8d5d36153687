import os

import pytest

from monitor.errors import RunError
from monitor.store.lock import daemon_lock


def test_a_second_daemon_is_told_of_the_first_until_that_ends(tmp_path):
    with daemon_lock(tmp_path / "data"):
        for _ in range(2):
            with (
                pytest.raises(RunError, match=rf"process {os.getpid()}\) is already running"),
                daemon_lock(tmp_path / "data"),
            ):
                pass
    with daemon_lock(tmp_path / "data"):
        pass
