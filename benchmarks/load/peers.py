"""PyMeasure and QCoDeS logging the same instruments, each the way its manual shows.

Runs in the peers' own environment. Arguments: the peer, seconds, a folder, then the ports.
Each sweeps all instruments ten times a second, or as often as it can. Start-up is not counted.
"""

import json
import resource
import sys
import time
from pathlib import Path

NAMES = [f"t{n}" for n in range(20)]
TERMINATORS = {"read_termination": "\n", "write_termination": "\n"}


class Meter:
    """Counts the process's CPU from the first sweep until `stop`, the final flush included."""

    def __init__(self, seconds):
        self.seconds, self.readings = seconds, 0

    def sweeps(self, instruments):
        self.started_s, self.cpu_s = time.monotonic(), time.process_time()
        due_s = self.started_s
        while time.monotonic() < self.started_s + self.seconds:
            for number, instrument in enumerate(instruments):
                yield number, instrument
                self.readings += len(NAMES)
            due_s += 0.1
            time.sleep(max(due_s - time.monotonic(), 0))

    def stop(self):
        return {
            "cpu_us": (time.process_time() - self.cpu_s) / self.readings * 1e6,
            "rate": self.readings / (time.monotonic() - self.started_s),
            "mib": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        }


def pymeasure(addresses, meter, folder):
    from pymeasure.experiment import Procedure, Results, Worker
    from pymeasure.instruments import Instrument

    class Thermometer(Instrument):
        temperatures = Instrument.measurement("READ?", "Measure every channel.")

    class Logging(Procedure):
        DATA_COLUMNS = ("time", "instrument", *NAMES)

        def execute(self):
            opened = [
                Thermometer(
                    each, "thermometer", includeSCPI=False, visa_library="@py", **TERMINATORS
                )
                for each in addresses
            ]
            for number, instrument in meter.sweeps(opened):
                row = [time.time(), number, *instrument.temperatures]
                self.emit("results", dict(zip(self.DATA_COLUMNS, row, strict=True)))

    worker = Worker(Results(Logging(), str(folder / "results.csv")))
    worker.start()
    worker.join(timeout=meter.seconds + 120)


def qcodes(addresses, meter, folder):
    from qcodes import dataset
    from qcodes.instrument import VisaInstrument

    dataset.initialise_or_create_database_at(folder / "results.db")
    measurement = dataset.Measurement(dataset.load_or_create_experiment("logging", "simulated"))
    for name in ("time", "instrument"):
        measurement.register_custom_parameter(name)
    for name in NAMES:
        measurement.register_custom_parameter(name, setpoints=("time", "instrument"))
    opened = [
        VisaInstrument(f"meter{n}", each, visalib="@py", terminator="\n", device_clear=False)
        for n, each in enumerate(addresses)
    ]
    with measurement.run() as saver:
        for number, instrument in meter.sweeps(opened):
            values = zip(NAMES, map(float, instrument.ask("READ?").split(",")), strict=True)
            saver.add_result(("time", time.time()), ("instrument", number), *values)


if __name__ == "__main__":
    peer, seconds, folder, *ports = sys.argv[1:]
    meter = Meter(float(seconds))
    addresses = [f"TCPIP::127.0.0.1::{port}::SOCKET" for port in ports]
    {"pymeasure": pymeasure, "qcodes": qcodes}[peer](addresses, meter, Path(folder))
    print(json.dumps(meter.stop()))
