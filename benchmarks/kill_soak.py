"""Seeded kills of the real daemon: `python -m benchmarks.kill_soak [KILLS [SEED]]`."""

import sys
import tempfile
from pathlib import Path
from statistics import median

from tests.support.crashes import MOMENTS, CrashRig


def main(kills: int = 200, seed: int = 1) -> None:
    with tempfile.TemporaryDirectory() as folder, CrashRig(Path(folder), seed) as rig:
        for kill in range(kills):
            rig.kill(MOMENTS[kill % len(MOMENTS)])
            print(f"kill {kill + 1}: {rig.losses_s[-1]:.2f} s lost", file=sys.stderr)
        rig.finish()
    results = {
        "Kills, each followed by a whole store with no gap or repeat": kills,
        **{f"Kills that met {name}": count for name, count in rig.caught.items()},
        "Alarm changes, each announced once": rig.changes,
        "Age of the oldest lost reading, median": f"{median(rig.losses_s):.2f} s",
        "Age of the oldest lost reading, worst": f"{max(rig.losses_s):.2f} s",
    }
    print("| Check | Result |\n|---|---|")
    print("\n".join(f"| {name} | {result} |" for name, result in results.items()))
    if max(rig.losses_s) > 1:
        sys.exit("a reading older than 1 s was lost")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
