"""Every inspection, done or still to do, as JSON."""

from collections.abc import Iterable, Mapping
from typing import Any

from monitor.config.loading import Config
from monitor.inspections import measurement
from monitor.inspections.schedule import VISIT_KINDS
from monitor.store import events
from monitor.store.database import Database
from monitor.times import to_iso


def list_inspections(
    database: Database, config: Config, entries: Iterable[Mapping[str, Any]]
) -> list[dict[str, Any]]:
    """For the assets whose entries are given: the recorded visits, then the next one.

    An inspection keeps its `id` from the day it is planned until after it is done.
    """
    return [each for entry in entries for each in _of_asset(database, config, entry)]


def _of_asset(database: Database, config: Config, entry: Mapping[str, Any]) -> list[dict[str, Any]]:
    asset, zone = entry["name"], config.site.timezone
    measurements = measurement.by_cycle(database, asset)

    def describe(cycle: int, **known: Any) -> dict[str, Any]:
        measured = measurements.get(cycle)
        blank = ("due", "reason", "done", "record", "kind", "result", "who", "note")
        return {
            "id": f"{asset}/{cycle}",
            "asset": asset,
            **dict.fromkeys(blank),
            **known,
            "measurement": measured
            and {
                "time": to_iso(measured.time_ms, zone),
                "instrument": measured.details["instrument"],
                "readings": measured.details["readings"],
            },
        }

    listed, cycle = [], 0
    for visit in events.find(database, kinds=VISIT_KINDS, asset=asset):
        listed.append(
            describe(
                cycle,
                state="done",
                done=to_iso(visit.time_ms, zone),
                record=visit.id,
                kind=visit.kind,
                result=visit.details.get("result"),
                who=visit.who,
                note=visit.note,
            )
        )
        cycle = visit.id or 0
    planned = entry["inspection"]
    # An entry from before the last visit still shows the inspection that has now been done.
    if planned and planned["cycle"] == cycle:
        listed.append(describe(cycle, **{key: planned[key] for key in ("state", "due", "reason")}))
    return listed
