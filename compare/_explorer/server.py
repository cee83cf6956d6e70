"""Serves the page to this machine only."""

import asyncio
import logging
import socket
from collections.abc import Callable

from bokeh.application import Application
from bokeh.application.handlers import FunctionHandler
from bokeh.document import Document
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from bokeh.settings import settings
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop

from compare._explorer.page import Page
from compare._explorer.setting import Setting

_HOST = "127.0.0.1"


async def serve(setting: Setting, port: int, ready: Callable[[str], None]) -> None:
    """Listen for ever on `port`, or on a free one if it is 0, and tell `ready` the address."""

    def fill(document: Document) -> None:
        Page(document, setting=setting)

    with socket.create_server((_HOST, port)) as listener:
        listener.setblocking(False)
        port = listener.getsockname()[1]
        settings.resources.set_value("server")  # never a CDN, whatever the environment says
        logging.getLogger("bokeh").setLevel(logging.ERROR)  # it warns of every closed tab
        application = BokehTornado(
            Application(FunctionHandler(fill)),
            extra_websocket_origins=[f"{host}:{port}" for host in (_HOST, "localhost")],
            check_unused_sessions_milliseconds=2000,
        )
        http = HTTPServer(application)
        http.add_socket(listener)
        BaseServer(IOLoop.current(), application, http).start()
        ready(f"http://{_HOST}:{port}/")
        await asyncio.Event().wait()
