"""The explorer's real command, and its page in Chromium."""

import contextlib
import importlib.util
import math
import os
import re
import select
import shutil
import signal
import socket
import socketserver
import subprocess
import sys
import threading
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
READY = CHROMIUM and importlib.util.find_spec("playwright")
PATIENCE = 180_000  # milliseconds; the first run compiles the engine

NEEDS_BROWSER = [
    pytest.mark.browser,
    pytest.mark.skipif(
        not (READY or os.environ.get("REQUIRE_BROWSER")),
        reason="needs Chromium and the browser-test extra",
    ),
]


@contextlib.contextmanager
def running(*flags):
    """The command's process, and the address that it prints."""
    process = subprocess.Popen(
        [sys.executable, "-m", "compare.explore", "--no-browser", *flags],
        cwd=Path(__file__).parents[1],
        env={**os.environ, "BOKEH_RESOURCES": "cdn"},  # which the explorer must overrule
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell hands on an ignored Ctrl-C to what it runs in the background.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.kill()


class Relay(socketserver.ThreadingTCPServer):
    """A tunnel to the explorer at `address`, which passes nothing while `is_up` is false."""

    daemon_threads = True

    def __init__(self, address):
        super().__init__(("127.0.0.1", 0), None)
        self.address, self.is_up = f"http://127.0.0.1:{self.server_address[1]}/", True
        self._port = urlsplit(address).port
        # A user's tunnel has the same port at both ends, which one machine cannot have.
        self._origins = [f"Origin: {each[:-1]}".encode() for each in (self.address, address)]
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def finish_request(self, near, _):
        with (
            contextlib.suppress(OSError),
            socket.create_connection(("127.0.0.1", self._port)) as far,
        ):
            while self.is_up:
                for end in select.select([near, far], [], [], 0.05)[0]:
                    if not (data := end.recv(2**16)):
                        return
                    (far if end is near else near).sendall(data.replace(*self._origins))

    def __exit__(self, *error):
        self.is_up = False
        self.shutdown()
        self.server_close()


class View:
    """An open page. Requests to anywhere but the explorer are stopped, and listed as faults."""

    def __init__(self, page, address):
        from playwright.sync_api import expect

        expect.set_options(timeout=PATIENCE)
        self.page, self.expect, self.faults, self.requests = page, expect, [], []
        self._home = urlsplit(address).netloc
        page.set_default_timeout(PATIENCE)
        page.route("**/*", lambda r: r.continue_() if self._is_home(r.request) else r.abort())
        page.on("websocket", self._is_home)
        page.on("pageerror", lambda error: self.faults.append(error))
        page.on("console", lambda line: line.type == "error" and self.faults.append(line.text))
        assert page.goto(address).ok
        self.shows("commands", "sexevo run")

    def _is_home(self, request):
        home = urlsplit(request.url).netloc == self._home
        (self.requests if home else self.faults).append(request.url)
        return home

    def shows(self, place, text):
        self.expect(self.page.locator(f"#{place}")).to_contain_text(text)

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def box(self, name):
        return self.page.locator(f"input#{name}")

    def slider(self, name):
        return self.page.locator(f".{name}").get_by_role("slider")

    def choose(self, word):
        self.page.get_by_role("radio", name=word, exact=True).check()

    def type(self, name, text):
        self.box(name).fill(text)
        self.box(name).press("Enter")

    def plotted(self, column, table="distributions"):
        script = "([s, c]) => [...Bokeh.documents[0].get_model_by_name(s).data[c]]"
        return [x for x in self.page.evaluate(script, [table, column]) if not math.isnan(x)]

    def genomes(self):
        script = "[...Bokeh.documents[0].get_model_by_name('picture').data.image[0]]"
        (loci,) = self.plotted("loci", "picture")
        return np.reshape(self.page.evaluate(script), (loci, -1))

    def step(self):
        self.shows("caption", "Step")
        return self.page.locator("#caption").inner_text()

    def pause(self):
        """Stop a population that is under way, and return its last step."""
        self.shows("caption", re.compile("Step [1-9]"))
        self.press("Pause")
        self.press("Shift the environment")  # whose frame is the first that is sure to be the last
        self.shows("history", "shift of 1")
        return self.plotted("time", "course")[-1]

    def csv(self, button):
        with self.page.expect_download() as download:
            self.press(button)
        return pd.read_csv(download.value.path())
