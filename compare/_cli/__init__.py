"""The command line, and here what it says on standard error.

No heavy library loads until the arguments are parsed, so that --help is quick.
"""

import contextlib
import logging
import sys
from collections.abc import Callable, Iterator

#: Closing it clears any progress bar, and shows the cursor again.
bars = contextlib.ExitStack()


def tell(message: str) -> None:
    """One line on standard error."""
    print(*message.splitlines(), file=sys.stderr, flush=True)


def warn(message: str) -> None:
    tell(f"warning: {message}")


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that shows the fraction done and the time left, on a terminal only."""
    if not sys.stderr.isatty():
        yield lambda fraction: None
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(label, total=1)

    def show(fraction: float) -> None:
        error = getattr(fraction, "error", None)  # of a search for precision
        so_far = f" (error {error:.2g})" if error else ""
        bar.update(task, completed=fraction, description=label + so_far)

    with bars:
        bars.enter_context(bar)
        # The engine logs when it compiles. From here on, `sys.stderr` prints above the bar.
        log, handler = logging.getLogger("montecarlo"), logging.StreamHandler()
        log.setLevel(logging.INFO)
        log.addHandler(handler)
        bars.callback(log.removeHandler, handler)
        yield show
