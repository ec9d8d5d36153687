"""Accuracy of the `trend` model: `python -m benchmarks.trend_accuracy [PART...] [--seed N]`.

The public part needs INSULMON_PUBLIC_DATA to name the folder of data sets. It adds SurPyval's
degradation analysis if that package is installed; insulmon does not depend on it.
"""

import argparse
import math
import os
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from monitor.life.forecast import Status
from monitor.life.scores import Prediction, Trial, prediction_of, score, straight_line
from monitor.life.trend.record import FEWEST_READINGS
from tests.support.degradation import (
    LAWS,
    PUBLIC_SETS,
    YEAR_H,
    Unit,
    read_public,
    simulate,
    simulate_healthy,
)
from tests.support.lives import forecast_of

SHARES_OF_LIFE = (0.5, 0.75)
GROUP_SIZE = 10
MONTH_H = YEAR_H / 12

Method = Callable[[Unit, float], Prediction | None]


def trend(siblings: Sequence[Unit] = ()) -> Method:
    lives = [unit.life(born_h=0.0, name=f"{index}") for index, unit in enumerate(siblings)]
    return lambda unit, age_h: prediction_of(forecast_of(unit.life(age_h), lives))


def trend_among(siblings: Sequence[Unit]) -> Method:
    """With siblings that went into service on the same day, and so have seen no more."""

    def predict(unit: Unit, age_h: float) -> Prediction | None:
        lives = [each.life(age_h, name=f"{index}") for index, each in enumerate(siblings)]
        return prediction_of(forecast_of(unit.life(age_h), lives))

    return predict


def line(unit: Unit, age_h: float) -> Prediction | None:
    seen = unit.times_h <= age_h
    return straight_line(unit.times_h[seen], unit.values[seen], unit.limit, age_h)


def surpyval(siblings: Sequence[Unit]) -> Method:
    """Its general-path model with the path of least AICc, and its Bayesian residual life."""
    from surpyval.degradation import DegradationAnalysis

    # Some of its paths are undefined at time zero; its optimisers want times near one.
    scale_h = max(unit.times_h[-1] for unit in siblings)
    times = np.concatenate([unit.times_h for unit in siblings]) / scale_h
    values = np.concatenate([unit.values for unit in siblings])
    labels = np.repeat(np.arange(len(siblings)), [unit.times_h.size for unit in siblings])
    models = {}

    def predict(unit: Unit, age_h: float) -> Prediction | None:
        seen = unit.times_h <= age_h
        with warnings.catch_warnings(action="ignore"):
            try:
                if unit.limit not in models:
                    models[unit.limit] = DegradationAnalysis.fit(
                        times, values, labels, threshold=unit.limit, path="best"
                    )
                said = models[unit.limit].predict_rul(
                    unit.times_h[seen] / scale_h, unit.values[seen], alpha_ci=0.1, random_state=0
                )
            except ValueError:
                return None
        low, high = said.failure_time_interval
        return Prediction(
            *(max(end * scale_h - age_h, 0) for end in (low, said.failure_time, high))
        )

    return predict


def trials_of(method: Method, units: Sequence[Unit], share: float) -> list[Trial]:
    """Of the units that reach their limit and have enough readings by that share of life."""
    return [
        Trial(f"{id(unit)}", unit.life_h, unit.life_h * (1 - share), method(unit, age_h))
        for unit in sorted(units, key=lambda unit: unit.life_h)
        if math.isfinite(age_h := share * unit.life_h)
        and (unit.times_h <= age_h).sum() >= FEWEST_READINGS
    ]


def percent(share: float) -> str:
    return f"{100 * share:.0f} %" if math.isfinite(share) else "∞"


def cell(trials: Sequence[Trial]) -> str:
    scores = score(trials)
    return f"{percent(scores.median_error)} / {percent(scores.coverage)}".replace(" % /", " /")


def print_row(*cells: object, is_header: bool = False) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    if is_header:
        print("|---" * len(cells) + "|")


def print_scores(cases: dict[str, Callable[[float], dict[str, list[Trial]]]]) -> None:
    """A row for each case and share of life, a column for each method, and their totals."""
    print("Median error / coverage of the 90 % interval\n")
    totals: dict[str, list[Trial]] = defaultdict(list)
    for name, run in cases.items():
        for share in SHARES_OF_LIFE:
            columns = run(share)
            if not (count := len(next(iter(columns.values())))):
                continue
            if not totals:
                print_row("Case", "Age", "Assets", *columns, is_header=True)
            print_row(name, percent(share), count, *map(cell, columns.values()))
            for method, trials in columns.items():
                totals[method] += trials
    scores = [score(trials) for trials in totals.values()]
    print_row("**All**", "", scores[0].assets, *map(cell, totals.values()))
    print_row("Ended before the 5 % point", "", "", *(percent(s.ended_before_p05) for s in scores))
    print_row("Median width", "", "", *(percent(s.median_width) for s in scores))
    print_row("No number", "", "", *(f"{s.without_number} of {s.forecasts}" for s in scores))


def public(options: argparse.Namespace) -> None:
    """Each half of a set is forecast with the other half's whole records as its siblings."""
    if not (folder := os.environ.get("INSULMON_PUBLIC_DATA")):
        print("Skipped: INSULMON_PUBLIC_DATA does not name the folder of public data sets.")
        return
    learners = {"Siblings of the same age": trend_among, "Finished siblings": trend}
    if find_spec("surpyval"):
        learners["SurPyval, finished siblings"] = surpyval

    def case(name: str) -> Callable[[float], dict[str, list[Trial]]]:
        units = read_public(Path(folder), name)
        halves = units[::2], units[1::2]
        taught = {
            title: [learn(half) for half in halves[::-1]] for title, learn in learners.items()
        }
        return lambda share: {
            "Straight line": trials_of(line, units, share),
            "Alone": trials_of(trend(), units, share),
            **{
                title: trials_of(first, halves[0], share) + trials_of(second, halves[1], share)
                for title, (first, second) in taught.items()
            },
        }

    print_scores({name: case(name) for name in PUBLIC_SETS})


def simulated(options: argparse.Namespace) -> None:
    """Groups of one law and one way of measuring, each with as many finished siblings."""

    def case(index: int, law: str) -> Callable[[float], dict[str, list[Trial]]]:
        random = np.random.default_rng([options.seed, index])
        groups = []
        for number in range(options.assets // GROUP_SIZE):
            habits = {
                "readings": (12, 30, 100, 2000)[number % 4],
                "scatter": random.choice([0.003, 0.01, 0.03, 0.06]),
                "field": random.random() < 0.5,
            }
            units = [simulate(law, random, **habits) for _ in range(2 * GROUP_SIZE)]
            groups.append((units[:GROUP_SIZE], trend(units[GROUP_SIZE:])))
        units = [unit for members, _ in groups for unit in members]
        return lambda share: {
            "Straight line": trials_of(line, units, share),
            "Alone": trials_of(trend(), units, share),
            "Finished siblings": [
                trial for members, method in groups for trial in trials_of(method, members, share)
            ],
        }

    print_scores({law: case(index, law) for index, law in enumerate(LAWS)})


def raises_life_alarm(unit: Unit, age_h: float) -> bool:
    forecast = forecast_of(unit.life(age_h))
    if forecast.status is Status.LIMIT_REACHED or forecast.acceleration:
        return True
    return forecast.life is not None and forecast.life.quantile_h(0.05) < YEAR_H


def healthy(options: argparse.Namespace) -> None:
    random = np.random.default_rng([options.seed, len(LAWS)])
    units = [simulate_healthy(random) for _ in range(options.healthy)]
    alarmed = sum(
        any(raises_life_alarm(unit, month * MONTH_H) for month in range(1, 61)) for unit in units
    )
    print_row("Healthy assets, assessed monthly for 5 years", "Ever alarmed", is_header=True)
    print_row(len(units), alarmed)


PARTS = {"public": public, "simulated": simulated, "healthy": healthy}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--assets", type=int, default=40, help="for each simulated law")
    parser.add_argument("--healthy", type=int, default=100, help="healthy assets")
    options = parser.parse_args()
    for name in options.parts or PARTS:
        if name not in PARTS:
            parser.error(f"there is no part {name!r}; choose from {', '.join(PARTS)}")
        print(f"\n### {name.capitalize()}\n")
        PARTS[name](options)


if __name__ == "__main__":
    main()
