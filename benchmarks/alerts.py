"""From a reading to its alert at a subscriber, under full load: `python -m benchmarks.alerts`."""

import json
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.load.site import instruments, write_site
from tests.support.daemons import Daemon, Gauge, Subscriber
from tests.support.servers import REPOSITORY, Mosquitto
from tests.support.waiting import wait_until

ALARMS = 100


class Overheating(Gauge):
    """Once started, one more channel passes its limit at each poll."""

    def __init__(self):
        super().__init__(None)
        self.is_started = False
        self.crossed_s = []

    def answer(self, line):
        if self.is_started and len(self.crossed_s) < ALARMS:
            self.crossed_s.append(time.monotonic())
        return ",".join("95" if n < len(self.crossed_s) else "20" for n in range(ALARMS))

    def tables(self):
        text = f'[instruments.hot]\ndriver = "scpi"\nevery = "0.37 s"\naddress = "{self.address}"\n'
        for n in range(ALARMS):
            text += (
                f'[channels.hot{n}]\ninstrument = "hot"\nquery = "READ?"\nfield = {n + 1}\n'
                f'unit = "degC"\n[alarms.{n}]\nchannel = "hot{n}"\nabove = 90\n'
            )
        return text


def main():
    with (
        instruments(100, 20) as ports,
        tempfile.TemporaryDirectory(dir=REPOSITORY, prefix=".bench-") as folder,
        Mosquitto(Path(folder, "broker")) as broker,
        Subscriber(broker, "insulmon/+/alerts/+") as heard,
        Overheating() as gauge,
    ):
        config = write_site(Path(folder), ports, 20, "0.1 s", broker.url, "10 s", years=10)
        config.write_text(f"{config.read_text()}\n{gauge.tables()}")
        with Daemon(config):
            time.sleep(5)
            gauge.is_started = True
            wait_until(lambda: len(heard.alerts("threshold")) == ALARMS, 120)
    alerts = [(json.loads(message.payload), message.timestamp) for message in heard.messages]
    delays_ms = [
        1000 * (heard_s - gauge.crossed_s[int(alert["source"])])
        for alert, heard_s in alerts
        if alert["kind"] == "threshold"
    ]
    print(f"{ALARMS} alerts: median {median(delays_ms):.0f} ms, longest {max(delays_ms):.0f} ms")


if __name__ == "__main__":
    main()
