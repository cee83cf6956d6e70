"""Standard output and standard error."""

import codecs
import contextlib
import io
import sys
from collections.abc import Callable, Iterator

_SPELLED = {"Γ": "Gamma", "σ": "sigma", "β": "beta", "μ": "mu", "λ": "lambda", "∞": "inf"}
_SPELLED |= {"±": "+-", "≥": ">=", "≤": "<=", "→": "->", "…": "...", "≈": "~"}
_SPELLED |= dict(zip("⟨⟩─–−×ü“”", '<>---xu""', strict=True))

_stop_bar: list[Callable[[], None]] = []


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(_SPELLED.get(c, "?") for c in error.object[error.start : error.end]), error.end


def tolerate_any_encoding() -> None:
    """Spell out the paper's symbols where the terminal's encoding lacks them."""
    codecs.register_error("sexevo", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="sexevo")


def tell(message: str) -> None:
    """One line on standard error."""
    print(" ".join(message.splitlines()), file=sys.stderr, flush=True)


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

    console = Console(stderr=True)
    with Progress(console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=1)
        _stop_bar.append(bar.stop)

        def show(fraction: float) -> None:
            error = getattr(fraction, "error", None)  # of a search for precision
            so_far = f" (error {error:.2g})" if error else ""
            bar.update(task, completed=fraction, description=label + so_far)

        try:
            yield show
        finally:
            _stop_bar.pop()


def restore() -> None:
    """Clear any progress bar and show the cursor again."""
    for stop in list(_stop_bar):
        stop()
