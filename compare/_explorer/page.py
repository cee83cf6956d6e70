"""The server, and one open page: its controls start a study, and a clock draws what that has."""

import asyncio
import json
import logging
import socket
import time
from collections.abc import Callable
from importlib.resources import files
from typing import Any
from urllib.parse import urlencode

import pandas as pd
from bokeh.application import Application
from bokeh.application.handlers import FunctionHandler
from bokeh.core.templates import get_env
from bokeh.document import Document
from bokeh.events import ConnectionLost, DocumentReady
from bokeh.layouts import row
from bokeh.models import CustomJS, Div
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from bokeh.settings import settings
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop

from compare._explorer import plots, words
from compare._explorer.setting import CONTROLS, PRESETS, Setting, applying, first_texts
from compare._explorer.study import Study, new_lanes
from compare._study.question import one_blas_thread
from compare._study.rows import csv_pieces

_HOST = "127.0.0.1"  # this machine only
_TICK_MILLISECONDS = 20
_FRAME_SECONDS = 0.1
_START_SECONDS = 1  # for which a new population is seen unmutated
_PATIENCE_SECONDS = 0.4  # for which the old theory stays, rather than a flash of empty plots


async def serve(setting: Setting, port: int, ready: Callable[[str], None]) -> None:
    """Listen for ever on `port`, or on a free one if it is 0, and tell `ready` the address."""

    def fill(document: Document) -> None:
        Page(document, setting=setting)

    # Limited once for all threads, so that a quick solve never waits its turn behind a slow one.
    with socket.create_server((_HOST, port)) as listener, one_blas_thread():
        listener.setblocking(False)
        port = listener.getsockname()[1]
        # These overrule the environment, which may name a CDN or other origins.
        settings.resources.set_value("server")
        settings.allowed_ws_origin.set_value([f"{host}:{port}" for host in (_HOST, "localhost")])
        logging.getLogger("bokeh").setLevel(logging.ERROR)  # it warns of every closed tab
        application = BokehTornado(
            Application(FunctionHandler(fill)), check_unused_sessions_milliseconds=2000
        )
        http = HTTPServer(application)
        http.add_socket(listener)
        BaseServer(IOLoop.current(), application, http).start()
        ready(f"http://{_HOST}:{port}/")
        await asyncio.Event().wait()


def _read(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


class Page:
    """Fills `document`, and starts at the setting in its address, or else at `setting`."""

    def __init__(self, document: Document, *, setting: Setting) -> None:
        session = document.session_context
        arguments = session.request.arguments
        self._complaint: str | None = None
        if asked := {
            k: arguments[k][-1].decode(errors="replace") for k in CONTROLS if k in arguments
        }:
            try:
                setting = Setting.read(asked)
            except (ValueError, TypeError) as error:
                self._complaint = f"In the address, {error}."
        self._lanes = new_lanes()
        self._study = Study(setting, self._lanes)
        self._drawn: dict[str, object] = {}
        self._texts: dict[str, str] = {}
        self._unmet = ""  # the last button's action, for as long as it cannot be done
        self._frame_due, self._paused = 0.0, False
        self._distributions, self._course = plots.Distributions(), plots.Course()

        roots = {**self._distributions.plots, "carriers": self._connect(document)}
        roots |= {name: getattr(self._course, name) for name in ("share", "means", "genomes")}
        for name, root in roots.items():
            root.name = name
            document.add_root(root)
        document.title = "sexevo explorer"
        document.template = get_env().from_string(_read("page.html.jinja"))
        document.template_variables.update(
            script=_read("page.js"),
            controls=CONTROLS,
            first_texts=first_texts(setting.texts),
            presets={name: applying(Setting(p[0]).texts) for name, p in PRESETS.items()},
            closures=plots.LINES,
            kinds=plots.KINDS,
            loci=plots.LOCUS_COLOURS,
        )
        document.add_periodic_callback(self._tick, _TICK_MILLISECONDS)
        document.on_session_destroyed(lambda context: self._study.stop())

    def _connect(self, document: Document) -> Any:
        """The hidden models whose tags carry all but the plots between here and page.js."""
        self._sent = Div(tags=[0, [], ""])  # a drawing's number, its texts and the address
        self._painted = Div(tags=[-1])  # that number, back
        self._saved = Div()  # a file's name and content
        asked = Div(tags=[0, ""])  # a count, and the controls' state with the button pressed
        asked.on_change("tags", lambda attr, old, new: self._hear(**json.loads(new[1])))
        carriers = {"sent": self._sent, "painted": self._painted, "saved": self._saved}
        carriers["asked"] = asked

        def script(call: str) -> Any:
            session = document.session_context.id
            return CustomJS(args={**carriers, "session": session}, code=f"explorer.{call}")

        receive = script("receive(sent, painted)")
        self._sent.js_on_change("tags", receive)
        self._saved.js_on_change("tags", script("save(saved.tags)"))
        document.js_on_event(DocumentReady, script("connect(asked)"), receive)
        document.js_on_event(ConnectionLost, script("recover(session)"))
        document.on_event(DocumentReady, lambda event: self._forget_drawings())
        if hasattr(document, "config"):  # from Bokeh 3.8 on
            document.config.update(reconnect_session=False, notify_connection_status=False)
        return row(*carriers.values(), visible=False)

    def _hear(self, action: str, texts: dict[str, str], keep: bool, paused: bool) -> None:
        self._paused = paused
        # A regime's story is that of a population which has lived under it from the start.
        self._change(applying(texts), keep and action != "preset")
        study = self._study
        if action == "distributions" or words.why_not(action, study):
            self._unmet = action
        elif action in ("restart", "preset"):
            study.restart()
        elif action == "shift" and (population := study.population):
            population.change(shift=1)
        elif action == "course" and (frame := study.frame):
            self._save(action, frame.course())

    def _change(self, texts: dict[str, str], keep: bool) -> None:
        try:
            setting, self._complaint = Setting.read(texts), None
        except (ValueError, TypeError) as error:
            self._complaint = f"{error}. The page still shows the last valid setting."
            return
        if setting != self._study.setting:
            self._study.stop()
            self._unmet = ""
            self._study = Study(setting, self._lanes, self._study.population if keep else None)

    def _save(self, name: str, rows: pd.DataFrame) -> None:
        # The time makes a second click a change, too.
        self._saved.tags = [f"{name}.csv", "".join(csv_pieces([rows])), time.monotonic()]

    def _forget_drawings(self) -> None:
        """A page that has been loaded again has none of the texts."""
        self._drawn.clear()
        self._texts.clear()

    def _is_new(self, part: str, data: object) -> bool:
        """Whether `part` was last drawn from another object than `data`."""
        old, self._drawn[part] = self._drawn.get(part, self), data
        return old is not data

    def _tick(self) -> None:
        study, now, number = self._study, time.monotonic(), self._sent.tags[0]
        if self._painted.tags != [number]:  # a slow browser is never sent a backlog
            return
        if not study.comparison.answers and now < study.started + _PATIENCE_SECONDS:
            return

        frame, texts = study.frame, {}
        if new_answers := self._is_new("answers", study.comparison):
            self._distributions.show(study)
            self._course.show_theory(study)
            texts = {"notes": words.notes(study), "commands": words.commands(study)}
        if self._is_new("band", study.band):
            self._course.show_band(study.band)
        if new_frame := self._is_new("course", frame):
            self._course.show(frame)
            if frame and not frame.time:
                self._frame_due = now + _START_SECONDS
        if frame and (self._paused or now >= self._frame_due):
            self._frame_due = now + _FRAME_SECONDS
            study.request_frame(advance=not self._paused)
        if not (reply := words.why_not(self._unmet, study)):
            if self._unmet == "distributions":
                self._save(self._unmet, study.distributions())
            self._unmet = ""
        is_saving = self._unmet in ("distributions", "course")
        texts |= {
            "saving-reply": reply * is_saving,
            "running-reply": reply * (not is_saving),
            "headline": words.headline(study, self._complaint),
            "answers": words.answers(study),
            "band": words.band_key(study, plots.BAND),
            "caption": words.caption(study),
            "history": words.history(study),
        }
        # Only what has changed, so that a selection in the rest survives.
        changed = dict(texts.items() - self._texts.items())
        if new_answers or new_frame or changed:
            self._course.fit_share()
            self._texts |= changed
            address = f"?{urlencode(study.setting.given)}"
            self._sent.tags = [number + 1, list(changed.items()), address]
