"""Open a page with sliders, on which the theory follows at once and the simulation
refines behind it. It is served to this machine only, until Ctrl-C.

example:
  python -m compare.explore --strategy B --sigma 0.05
"""

import argparse
import importlib.util
import sys
import threading
from collections.abc import Sequence

from compare._cli import flags, values
from compare._cli.command import Parser, Work, execute
from compare._cli.terminal import tell
from compare._explorer.setting import PARAMETERS, Setting

_LAST_PORT = 65535


def _prepare(args: argparse.Namespace) -> Work:
    import asyncio
    import webbrowser

    from compare._explorer.presets import PRESETS

    given = {name: text for name in PARAMETERS if (text := getattr(args, name)) is not None}
    setting = Setting.read(given) if given else PRESETS["Table I"].setting
    port = values.count(args.port)
    if not (isinstance(port, int) and 0 <= port <= _LAST_PORT):
        raise ValueError(f"port must be a whole number from 0 to {_LAST_PORT}, got {args.port}")
    if not importlib.util.find_spec("bokeh"):
        raise ValueError(
            'the explorer needs Bokeh: run pip install ".[explore]" in a clone of sexevo, '
            "or pip install bokeh"
        )

    def ready(address: str) -> None:
        print(address, flush=True)
        tell("The explorer is at this address. Ctrl-C stops it.")
        if not args.no_browser:  # in a thread, since some browsers return only when they close
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    def work() -> None:
        from compare._explorer.server import serve

        asyncio.run(serve(setting, port, ready))

    return work


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("explore", __doc__)
    parser.add_argument("--port", default="0", help="listen here (default: any free port)")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    start = parser.add_argument_group("where the controls start (default: the paper's Table I)")
    for parameter in PARAMETERS.values():
        option = start.add_argument(flags.flag(parameter.name), metavar=parameter.symbol or "VALUE")
        option.help = parameter.meaning
        if parameter.read is values.truth:
            option.nargs, option.const = "?", "true"
    return execute(parser, _prepare, argv)


if __name__ == "__main__":
    sys.exit(main())
