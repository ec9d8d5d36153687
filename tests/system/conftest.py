import pytest

from tests.support.daemons import Gauge


@pytest.fixture
def gauge():
    with Gauge("20.5") as instrument:
        yield instrument
