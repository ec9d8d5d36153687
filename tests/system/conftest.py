import pytest

from tests.support.daemons import Gauge, Subscriber


@pytest.fixture
def gauge():
    with Gauge("20.5") as instrument:
        yield instrument


@pytest.fixture
def heard(mosquitto):
    with Subscriber(mosquitto) as subscriber:
        yield subscriber
