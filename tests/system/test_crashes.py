"""The real process under kill -9, a full disk, a long lock and a damaged store."""

import resource
import sqlite3
import subprocess
from contextlib import closing, contextmanager
from statistics import median

import pytest

from monitor.store.database import FILE_NAME, Database
from tests.support.crashes import MOMENTS, Counter, CrashRig, good_values
from tests.support.daemons import Daemon
from tests.support.servers import INSULMON
from tests.support.sites import write_config


@pytest.mark.timeout(300)
def test_kills_lose_and_repeat_nothing(tmp_path):
    with CrashRig(tmp_path, seed=1) as rig:
        for moment in MOMENTS:
            rig.kill(moment)
        rig.finish()
    assert rig.kept
    # The soak holds every kill to the second. Here a crowded machine may stall one.
    assert median(rig.losses_s) < 1


@contextmanager
def full_disk(daemon, _):
    before = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (0, before[1]))
    yield
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, before)


@contextmanager
def long_lock(_, folder):
    with closing(sqlite3.connect(folder / FILE_NAME, timeout=30)) as other:
        other.execute("BEGIN EXCLUSIVE")
        yield


def test_storage_trouble_is_announced_and_costs_no_reading(tmp_path, mosquitto, heard, insulmon):
    states = []
    with Counter(width=1) as counter:
        config = write_config(tmp_path, f'{counter.tables()}[mqtt]\nurl = "{mosquitto.url}"')
        with Daemon(config) as daemon:
            for trouble, told in ((full_disk, "full"), (long_lock, "locked")):
                counter.await_answers()
                with trouble(daemon, tmp_path / "data"):
                    states.append("active")
                    assert told in heard.await_states("storage", *states)[-1]["message"]
                    counter.await_answers()
                    assert insulmon("backup", config, tmp_path / told).status == 0
                states.append("cleared")
                heard.await_states("storage", *states)
            answers = counter.answers
            counter.await_answers()
            assert daemon.stop() == 0
    with Database(tmp_path / "data") as database, Database(tmp_path / "locked") as copy:
        values, copied = good_values(database, "n0"), good_values(copy, "n0")
    assert values == list(range(max(len(values), answers)))
    assert copied == values[: max(len(copied), 1)]


def test_the_daemon_names_a_damaged_store_and_leaves_it(tmp_path):
    config, path = write_config(tmp_path), tmp_path / "data" / FILE_NAME
    Database(path.parent).close()
    damaged = path.read_bytes()[:9000]
    path.write_bytes(damaged)
    run = subprocess.run([INSULMON, "run", config], capture_output=True, text=True, timeout=60)
    assert (run.returncode, path.read_bytes()) == (1, damaged)
    assert run.stderr.startswith(f"insulmon: {path} is damaged")
