"""The routes."""

from aiohttp import web

from monitor.clock import Clock
from monitor.condition.documents import latest_entries
from monitor.config.loading import Config
from monitor.store.database import DatabaseThread
from monitor.times import to_iso
from monitor.vitals import Vitals


class Api:
    def __init__(self, config: Config, clock: Clock, vitals: Vitals, store: DatabaseThread) -> None:
        self._config = config
        self._clock = clock
        self._vitals = vitals
        self._store = store

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/api/assets", self._assets), web.get("/healthz", self._health)]

    async def _assets(self, request: web.Request) -> web.Response:
        entries = await self._store.run(latest_entries, self._config)
        now = to_iso(self._clock.now_ms(), self._config.site.timezone)
        return web.json_response(
            {"time": entries[0]["time"] if entries else now, "assets": entries}
        )

    async def _health(self, request: web.Request) -> web.Response:
        problems = self._vitals.problems()
        document = {"status": "stalled" if problems else "ok", "problems": problems}
        return web.json_response(document, status=503 if problems else 200)
