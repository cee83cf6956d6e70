"""One open page: its controls start a study, and a clock draws what the study has so far."""

import time
from functools import partial
from importlib.resources import files
from typing import Any
from urllib.parse import urlencode

from bokeh.core.templates import get_env
from bokeh.document import Document
from bokeh.events import ConnectionLost, DocumentReady
from bokeh.layouts import row
from bokeh.models import Button, Checkbox, CustomJS, Div, Toggle

from compare._explorer import plots, words
from compare._explorer.controls import Controls
from compare._explorer.presets import PRESETS
from compare._explorer.setting import PARAMETERS, Setting
from compare._explorer.study import Study, new_lanes

_TICK_MILLISECONDS = 20
_FRAME_SECONDS = 0.1
_PATIENCE_SECONDS = 0.4  # for which the old theory stays, rather than a flash of empty plots
_SMALL: dict[str, Any] = {"margin": 0, "height": 26}

# The address always holds the setting, so that a reload or a bookmark returns to it.
_RECEIVE = """
const [number, texts, query] = sent.tags
for (const [id, html] of texts) document.getElementById(id).innerHTML = html
if (query && query != location.search) history.replaceState(null, "", query)
requestAnimationFrame(() => setTimeout(() => { painted.tags = [number] }))
"""
# Bokeh's own reconnection cannot refill a template. So wait for the server, and load the page anew:
# into the same session if that is still alive, and otherwise at the setting in the address.
_RECOVER = """
if (window.recovering) return
window.recovering = true
document.getElementById("headline").innerHTML = html.replace("PORT", location.port)
const address = new URL(location)
address.searchParams.set("bokeh-session-id", session)
const later = () => setTimeout(ask, 1000)
const ask = () => fetch("static/js/bokeh.min.js", {method: "HEAD", cache: "no-store"})
    .then((reply) => reply.ok ? location.replace(address) : later(), later)
later()
"""
_LOST = (
    "The connection to the explorer is lost. This page resumes by itself, with its setting, when "
    "it is back. Restore the tunnel if you use one. If the explorer has stopped, run: "
    "sexevo explore --no-browser --port PORT"
)
_DOWNLOAD = """
const link = document.createElement("a")
link.download = cb_obj.tags[0]
link.href = URL.createObjectURL(new Blob([cb_obj.tags[1]], {type: "text/csv"}))
link.click()
URL.revokeObjectURL(link.href)
"""


class Page:
    """Fills `document`, and starts at the setting in its address, or else at `setting`."""

    def __init__(self, document: Document, *, setting: Setting) -> None:
        session, complaint = document.session_context, None
        arguments = session.request.arguments
        if asked := {
            k: arguments[k][-1].decode(errors="replace") for k in PARAMETERS if k in arguments
        }:
            try:
                setting = Setting.read(asked)
            except (ValueError, TypeError) as error:
                complaint = f"In the address, {error}."
        self._lanes = new_lanes()
        self._study = Study(setting, self._lanes)
        self._complaint: str | None = None
        self._drawn: dict[str, tuple[object, ...]] = {}
        self._texts: dict[str, str] = {}
        self._frame_due = 0.0

        self._controls = Controls(self._change)
        self._distributions = plots.Distributions()
        self._course = plots.Course()
        self._pause = Toggle(label="Pause", **_SMALL)
        self._keep = Checkbox(
            label="apply the controls to it as it runs",
            margin=0,
            align="center",
            css_classes=["keep"],
        )
        # Carriers, through their tags: of a drawing's number and texts, and of that number back.
        self._sent, self._painted = Div(tags=[0, [], ""]), Div(tags=[-1])
        receive = CustomJS(args={"sent": self._sent, "painted": self._painted}, code=_RECEIVE)
        self._sent.js_on_change("tags", receive)
        document.js_on_event(DocumentReady, receive)
        document.on_event(DocumentReady, lambda event: self._forget_drawings())
        lost = {"html": words.alert(_LOST), "session": session.id}
        document.js_on_event(ConnectionLost, CustomJS(args=lost, code=_RECOVER))
        if hasattr(document, "config"):  # from Bokeh 3.8 on
            document.config.update(reconnect_session=False, notify_connection_status=False)

        for name, root in self._roots().items():
            root.name = name
            document.add_root(root)
        document.title = "sexevo explorer"
        template = files(__package__).joinpath("page.html.jinja").read_text("utf-8")
        document.template = get_env().from_string(template)
        document.template_variables.update(
            closures={c: (plots.COLOURS[c], plots.DASHES[c]) for c in plots.COLOURS},
            kinds=plots.KINDS,
            loci=plots.LOCUS_COLOURS,
        )
        self._controls.show(setting.texts)
        self._complaint = complaint
        document.add_periodic_callback(self._tick, _TICK_MILLISECONDS)
        document.on_session_destroyed(lambda context: self._study.stop())

    def _roots(self) -> dict[str, Any]:
        presets = [Button(label=name, margin=0) for name in PRESETS]
        for button, preset in zip(presets, PRESETS.values(), strict=True):
            button.on_click(partial(self._controls.show, preset.setting.texts))
        downloads = [
            Button(label=f"{name} as CSV", margin=0) for name in ("Distributions", "Course")
        ]
        for button, name in zip(downloads, ("distributions", "course"), strict=True):
            button.on_click(partial(self._download, button, name))
            button.js_on_change("tags", CustomJS(code=_DOWNLOAD))
        shift, restart = (
            Button(label=text, **_SMALL) for text in ("Shift the environment", "Restart")
        )
        shift.on_click(self._shift)
        restart.on_click(lambda: self._study.restart())
        return {
            "presets": row(*presets, spacing=6, styles={"flex-wrap": "wrap"}),
            "model": self._controls.model,
            "life_cycle": self._controls.life_cycle,
            **self._distributions.plots,
            **{name: getattr(self._course, name) for name in ("share", "means", "genomes")},
            "running": row(
                self._keep, shift, restart, self._pause, spacing=8, styles={"flex-wrap": "wrap"}
            ),
            "downloads": row(*downloads, spacing=6),
            "clock": row(self._sent, self._painted, visible=False),
        }

    def _change(self, texts: dict[str, str]) -> None:
        try:
            setting, self._complaint = Setting.read(texts), None
        except (ValueError, TypeError) as error:
            self._complaint = f"{error}. The page still shows the last valid setting."
            return
        if setting != self._study.setting:
            self._study.stop()
            kept = self._study.population if self._keep.active else None
            self._study = Study(setting, self._lanes, kept)

    def _shift(self) -> None:
        if population := self._study.population:
            population.change(shift=1)

    def _forget_drawings(self) -> None:
        """A page that has been loaded again has none of the texts."""
        self._drawn.clear()
        self._texts.clear()

    def _download(self, button: Button, name: str) -> None:
        study = self._study
        if name == "distributions":
            frame = study.distributions()
        elif study.frame:
            frame = study.frame.series.to_frame()
        else:
            return
        # The time makes a second click a change, too.
        button.tags = [f"{name}.csv", frame.to_csv(index=False), time.monotonic()]

    def _is_new(self, part: str, *data: object) -> bool:
        """Whether `part` was last drawn from other objects than these."""
        old, self._drawn[part] = self._drawn.get(part), data
        return old is None or any(a is not b for a, b in zip(old, data, strict=True))

    def _tick(self) -> None:
        study, now, number = self._study, time.monotonic(), self._sent.tags[0]
        if self._painted.tags != [number]:  # a slow browser is never sent a backlog
            return
        if not study.comparison.answers and now < study.started + _PATIENCE_SECONDS:
            return
        if now >= self._frame_due and not (self._pause.active and study.frame):
            self._frame_due = now + _FRAME_SECONDS
            study.request_frame()

        frame, comparison, texts = study.frame, study.comparison, {}
        if new_answers := self._is_new("answers", comparison):
            self._distributions.show(study)
            self._course.show_theory(study)
            texts = {"notes": words.notes(comparison), "commands": words.commands(study)}
        if new_frame := self._is_new("course", frame):
            self._course.show(frame)
        texts |= {
            "headline": words.alert(self._complaint) if self._complaint else words.headline(study),
            "answers": words.answers(study),
            "caption": words.caption(study),
            "history": words.history(study),
        }
        # Only what has changed, so that a selection in the rest survives.
        changed = dict(texts.items() - self._texts.items())
        if new_answers or new_frame or changed:
            self._texts |= changed
            self._sent.tags = [
                number + 1,
                list(changed.items()),
                f"?{urlencode(study.setting.given)}",
            ]
