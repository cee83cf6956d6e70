"""Where a result is drawn: on a figure of its own, or on a user's axes beside earlier results."""

import reprlib
import textwrap
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compare._render import style
from compare._render.style import Legend


class _Result(NamedTuple):
    #: What it is of, in phrases with commas between.
    name: str
    #: What the user calls it.
    label: str | None
    #: What its kinds of line and marker mean, and what its colours do.
    key: Legend
    colours: Legend


class _Memory(Artist):
    """The results on a user's axes. As an artist, it goes when they are cleared."""

    def __init__(self) -> None:
        super().__init__()
        self.results: list[_Result] = []
        self.handles: list[Artist] = []
        self.title = ""
        self.set(visible=False, in_layout=False)


class Surface:
    """Of a user's axes, each takes the next panel for as long as both last."""

    def __init__(self, ax: object = None, label: str | None = None) -> None:
        self.own, self._label = ax is None, label
        self.axes: list[Axes] = [] if self.own else list(np.ravel(np.array(ax, dtype=object)))
        if not (self.own or (self.axes and all(isinstance(a, Axes) for a in self.axes))):
            raise TypeError(f"ax must be a Matplotlib Axes, or several, got {reprlib.repr(ax)}")
        artists = [] if self.own else self.axes[0].get_children()
        self._memory = next((a for a in artists if isinstance(a, _Memory)), _Memory())

    def panels(self, rows: int, columns: int, **options: Any) -> list[Axes]:
        """At most that many, in reading order."""
        if self.own:
            self.axes = style.panels(rows, columns, **options)[1]
        return self.axes[: rows * columns]

    def look(self, index: int = 0) -> tuple[str, str]:
        """The colour and marker of this result's group `index`, after those of earlier results."""
        taken = sum(len(result.colours) for result in self._memory.results)
        return style.nth_look(taken + index)

    def finish(self, name: str, key: Legend, colours: Legend | None = None) -> Figure:
        """Add the title and the legend. In `colours`, the label "" is the result as a whole."""
        first, result = self.axes[0], _Result(name, self._label, key, colours or {})
        figure: Figure = first.figure.figure  # the second step leaves a subfigure
        if not self.own:
            self._join(first, result)
            return figure
        if len(self.axes) == 1 and not first.get_title("left"):
            style.title(first, wrapped(self._label or name, 70))
        elif heading := self._label or name:
            style.heading(figure, wrapped(heading, round(13 * figure.get_figwidth())))
        style.legend(figure, key | {label: v for label, v in result.colours.items() if label})
        style.typeset(figure)
        return figure

    def _join(self, panel: Axes, result: _Result) -> None:
        """The title gets what the results have in common, and the legend what tells them apart."""
        memory = self._memory
        if not memory.results:
            panel.add_artist(memory)
        memory.results.append(result)
        common, labels = _labels(memory.results)
        if panel.get_title("left") == memory.title and not panel.get_title():
            memory.title = wrapped(common, 45)
            style.title(panel, memory.title)
        entries = {label: look for each in memory.results for label, look in each.key.items()}
        for each, label in zip(memory.results, labels, strict=True):
            for group, look in each.colours.items():
                entries[", ".join(filter(None, (label, group)))] = look
        entries.pop("", None)
        for handle in memory.handles:
            handle.remove()
        # Lines without data, so that the user's own `ax.legend()` finds them too.
        memory.handles = [panel.add_line(line) for line in style.legend_handles(entries)]
        if entries:
            panel.legend(fontsize=style.LEGEND_SIZE, edgecolor="none")


def _labels(results: list[_Result]) -> tuple[str, list[str]]:
    names = [result.name.split(", ") for result in results]
    known = [name for name in names if len(name) > 1] or names  # a Series does not know its model
    common = [phrase for phrase in known[0] if all(phrase in name for name in known)]
    if len(known) < len(names) and known[0][0] in common:  # its source, which is not the Series'
        common.remove(known[0][0])
    labels = [
        result.label or ", ".join(phrase for phrase in name if phrase not in common)
        for result, name in zip(results, names, strict=True)
    ]
    if len(labels) > 1:
        labels = [label or name[0] for label, name in zip(labels, names, strict=True)]
    numbered = [
        f"{label} ({labels[: index + 1].count(label)})".strip()
        if labels.count(label) > 1
        else label
        for index, label in enumerate(labels)
    ]
    return ", ".join(common), numbered


def wrapped(title: str, width: int) -> str:
    """Broken only at commas."""
    tied = title.replace(" ", "\xa0").replace(",\xa0", ", ")
    return textwrap.fill(tied, width, break_long_words=False).replace("\xa0", " ")
