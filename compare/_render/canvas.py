"""A figure that saves itself as journals want it, whatever Matplotlib's settings say."""

import functools
import importlib.util
import io
import os
import sys
import threading
from collections import ChainMap
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

#: Held while text is measured or drawn, as all threads share Matplotlib's parser of formulas.
TYPESETTING = threading.RLock()

_BACKENDS = {"pdf": "pdf", "ps": "ps", "eps": "ps", "svg": "svg"}
_SETTINGS = {
    "pdf.fonttype": 42,  # TrueType, since journals refuse Type 3
    "ps.fonttype": 42,
    "svg.hashsalt": "sexevo",  # equal data give equal files
}


@functools.cache
def _private_backend(name: str) -> str:
    """The name of a copy of a backend, which sees our settings in front of the user's.

    A backend takes them only from `rcParams`, and to change those, however briefly, would change
    the plots of every other thread.
    """
    spec: Any = importlib.util.find_spec(f"matplotlib.backends.backend_{name}")
    backend: Any = importlib.util.module_from_spec(spec)
    backend.__name__ = f"{spec.name}_for_sexevo"  # a backend adds to the module of its name
    sys.modules[backend.__name__] = backend
    exec(spec.loader.get_code(spec.name), vars(backend))
    users: Any = mpl.rcParams
    ours = {"rcParams": ChainMap(_SETTINGS, users), "__version__": mpl.__version__}
    backend.mpl = SimpleNamespace(**vars(mpl) | ours)
    return f"module://{backend.__name__}"


def _ending(file: object) -> str:
    """The format that a file's name calls for. An open file has the default one."""
    named = isinstance(file, str | os.PathLike) and Path(file).suffix[1:]
    return named or mpl.rcParams["savefig.format"]


class InlineFigure(Figure):
    """Has TrueType fonts, and shows itself in a notebook although pyplot has never heard of it."""

    def savefig(self, fname: Any, **options: Any) -> None:
        from matplotlib.backends.backend_pdf import PdfPages  # whose pages share its own fonts

        ending = options.get("format") or _ending(fname)
        backend = _BACKENDS.get(ending.lower())
        with TYPESETTING:
            if backend and not options.get("backend") and not isinstance(fname, PdfPages):
                options["backend"] = _private_backend(backend)
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        return encoded(self, "png", dpi=110)


def encoded(figure: Figure, ending: str, dpi: int = 200) -> bytes:
    """The figure as "png", "pdf" or "svg", without a date, so that equal data give equal files."""
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(ending, {})
    buffer = io.BytesIO()
    whole: dict[str, Any] = {"bbox_inches": False, "transparent": False, "facecolor": "white"}
    figure.savefig(buffer, format=ending, metadata=undated, dpi=dpi, **whole)
    return buffer.getvalue()
