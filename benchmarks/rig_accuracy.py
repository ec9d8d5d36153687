"""How often the rig's intervals hold the truth: `python -m benchmarks.rig_accuracy`."""

import statistics

from monitor.config.loading import load_config
from tests.support.rigs import random_experiment
from tests.support.servers import REPOSITORY

EXPERIMENTS = 100


def main() -> None:
    rig = load_config(REPOSITORY / "config/rig.toml").rig
    scores = {"B": [], "Life when new, in service": []}
    for seed in range(EXPERIMENTS):
        truth, analysis = random_experiment(rig, seed)
        if analysis.fit is None:
            continue  # It counts as a miss.
        fit = analysis.document()
        life_h = fit["specimens"]["sample"]["sweeps"][0]["life_h"].values()
        b_kelvin = fit["b_low_kelvin"], fit["b_kelvin"], fit["b_high_kelvin"]
        for found, true, (low, middle, high) in zip(
            scores.values(), (truth.b_kelvin, truth.life_h), (b_kelvin, life_h), strict=True
        ):
            found.append((low <= true <= high, abs(middle / true - 1)))
    print("| Quantity | 90 % interval held the truth | Gave no fit | Median error |")
    print("|---|---|---|---|")
    for name, found in scores.items():
        held, errors = zip(*found, strict=True)
        unfitted, error = EXPERIMENTS - len(held), statistics.median(errors)
        print(f"| {name} | {sum(held)} of {EXPERIMENTS} | {unfitted} | {error:.0%} |")


if __name__ == "__main__":
    main()
