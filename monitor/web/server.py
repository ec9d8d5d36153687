"""Binds the address, and gives every request the same checks, headers and form of error."""

import logging
import os
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from monitor.clock import Clock
from monitor.config.http import HttpSettings
from monitor.config.loading import Config
from monitor.errors import InputError, RunError
from monitor.store.database import DatabaseThread, StoreError
from monitor.vitals import Vitals
from monitor.web.api import Api
from monitor.web.guard import Guard

logger = logging.getLogger(__name__)

_LONGEST_BODY_BYTES = 32_768
_PARTING_S = 0.1


@asynccontextmanager
async def serve_web(config: Config, clock: Clock, vitals: Vitals) -> AsyncIterator[str]:
    """Serve the page and the API while the block runs. Yields the page's address."""
    settings = config.http or HttpSettings()
    guard = Guard(settings)
    async with AsyncExitStack() as stack:
        store = DatabaseThread(config.site.data_dir, "web", wait_s=2.0)
        stack.push_async_callback(store.close)
        app = web.Application(middlewares=[_gate(guard)], client_max_size=_LONGEST_BODY_BYTES)
        app.add_routes(Api(config, clock, vitals, store).routes())
        runner = web.AppRunner(
            app, access_log=None, shutdown_timeout=_PARTING_S, handler_cancellation=True
        )
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        await _bind(runner, settings)
        url = settings.url_on(runner.addresses[0][1])
        logger.info("the page is at %s", url)
        yield url


async def _bind(runner: web.AppRunner, settings: HttpSettings) -> None:
    try:
        await web.TCPSite(runner, settings.host, settings.port).start()
    except OSError as error:
        # asyncio puts the whole address into the text, and a failed look-up has a negative number.
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise RunError(
            f"cannot listen on {settings.listen}: {cause or error}; "
            "stop the program that uses it, or choose another address in http.listen"
        ) from None


def _gate(guard: Guard) -> Middleware:
    @web.middleware
    async def gate(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            guard.check_sender(request.headers)
            guard.check_token(request)
            return await handler(request)
        except web.HTTPError as refusal:
            kept = {k: v for k, v in refusal.headers.items() if k in ("Allow", "WWW-Authenticate")}
            return web.json_response({"error": refusal.text}, status=refusal.status, headers=kept)
        except (InputError, StoreError) as error:
            status = 400 if isinstance(error, InputError) else 503
            return web.json_response({"error": str(error)}, status=status)

    return gate
