"""The sources' courses through one history, and their tidy rows."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from compare._files.rows import Row, frame_of
from compare._points.answers import KINDS, SIMULATION, Floats, ratio, significant
from compare._points.history import History
from compare._points.point import Progress
from compare._points.tracks import Track, closure_track, simulation_track
from compare._points.trust import (
    FAITHFUL,
    finite_size_warnings,
    is_clear_gap,
    mistaken_mu,
    model_warnings,
)
from meanfield import CLOSURE_TRAITS

_CELLS = ("percent", "stderr", "sd", "percent_of_kind", "stderr_of_kind", "z")
_SHARE = ("sexual_percent", "sexual_percent_stderr", "sexual_percent_sd")
_TOTALS = ("total_variation", *_SHARE, "running", "takeover_percent", "takeover_percent_stderr")
_MEANS = ("mean_m", "mean_m_stderr", "mean_m_sd")
_COLUMNS = ("time", "source", "kind", "m", *_CELLS, *_TOTALS, "status", "note", *_MEANS)
_DIGITS = {"z": 4, "total_variation": 6}  # the others have 10, as at a point
_FIRM_ERRORS = 10  # replicates; with fewer, noise can pass for a gap


@dataclass(frozen=True)
class CourseComparison:
    """Every source's course through one history."""

    history: History
    tracks: dict[str, Track]

    @classmethod
    def of(
        cls,
        history: History,
        workers: int | None = None,
        progress: Progress | None = None,
        patience: float = math.inf,
    ) -> Self:
        """Follow each closure, and then the simulation, which counts as much as all of them."""
        weights = {name: CLOSURE_TRAITS[name].relative_cost for name in history.closures}
        if history.simulation:
            weights[SIMULATION] = sum(weights.values()) or 1
        tracks: dict[str, Track] = {}

        def report(fraction: float) -> None:
            if progress:
                done = sum(weights[name] for name in tracks)
                progress((done + fraction * weights[source]) / sum(weights.values()))

        for source in weights:
            if source == SIMULATION:
                track = simulation_track(history.ensemble.run(workers=workers, progress=report))
            else:
                track = closure_track(history, source, report, patience)
            report(1)
            tracks[source] = track
        return cls(history, tracks)

    @property
    def time(self) -> np.ndarray:
        return self.history.ensemble.time

    @cached_property
    def ends(self) -> np.ndarray:
        """The record of each epoch's last step."""
        return np.searchsorted(self.time, np.cumsum([epoch.steps for epoch in self.history.epochs]))

    @cached_property
    def epoch(self) -> np.ndarray:
        """Of each record, counted from 1."""
        return np.searchsorted(self.ends, np.arange(len(self.time))) + 1

    def numbers(self, source: str) -> dict[str, Floats]:
        """Those of its track and, for a closure, its `z` and `total_variation` from the mean."""
        own, simulated = self.tracks[source].numbers, self.tracks.get(SIMULATION)
        if source == SIMULATION or simulated is None:
            return own
        excess = own["percent"] - simulated.numbers["percent"]
        return own | {
            "z": ratio(excess, simulated.numbers["stderr"]),
            "total_variation": abs(excess).sum(axis=(1, 2)) / 200,
        }

    def frame(self) -> pd.DataFrame:
        """One row per source, time, kind and m; a single one at a time without a distribution."""
        rows = pd.concat(map(self._rows, self.tracks), ignore_index=True)
        for name in ("m", "running"):  # with the types that the same rows have when read from JSON
            known = rows[name].notna()
            rows[name] = rows[name].astype(
                int if known.all() else "Int64" if known.any() else float
            )
        rows["kind"] = frame_of({"kind": kind} for kind in rows.kind.tolist()).kind
        epochs = self.epoch[np.searchsorted(self.time, rows.time)]
        settings = frame_of(self.history.settings()).take(epochs - 1).reset_index(drop=True)
        return pd.concat([settings, rows], axis=1)

    def _rows(self, source: str) -> pd.DataFrame:
        track, numbers = self.tracks[source], self.numbers(source)
        kept = np.zeros(numbers["percent"].shape, bool)
        kept[track.answered] = kept[:, 0, 0] = True
        record, kind, m = index = np.nonzero(kept)
        answered = track.answered[record]
        columns = {
            "time": self.time[record],
            "source": source,
            "kind": np.array([*KINDS, None], object)[np.where(answered, kind, -1)],
            "m": np.where(answered, m, np.nan),
            "status": np.array(track.status, object)[record],
            "note": np.array(track.note, object)[record],
        }
        for name, values in numbers.items():
            columns[name] = _rounded(values, _DIGITS.get(name, 10))[index[: values.ndim]]
        return pd.DataFrame({name: columns.get(name, np.nan) for name in _COLUMNS})

    def summary(self) -> list[Row]:
        """One row per epoch: its settings, each source's numbers at its end, and their distance."""
        rows = self.history.settings()
        for row, end in zip(rows, self.ends.tolist(), strict=True):
            row["time"] = int(self.time[end])
        for source, track in self.tracks.items():
            numbers = self.numbers(source)
            at_ends = {name: numbers[name][self.ends] for name in _TOTALS if name in numbers}
            for name in (name for name in _MEANS if name in numbers):
                for kind, means in zip(KINDS, numbers[name][self.ends].T, strict=True):
                    at_ends[name.replace("mean_m", f"mean_m_{kind}")] = means
            if (distances := numbers.get("total_variation")) is not None:
                firsts = [0, *(self.ends[:-1] + 1)]
                at_ends["largest_total_variation"] = np.fmax.reduceat(distances, firsts)
            for index, (row, end) in enumerate(zip(rows, self.ends, strict=True)):
                row[f"{source}_status"] = track.status[end]
                for name, values in at_ends.items():
                    value = values[index]
                    row[f"{source}_{name}"] = (
                        int(value) if name == "running" else significant(value)
                    )
        return rows

    def gaps(self) -> list[tuple[str, str]]:
        """The sources that have no distribution from some record on, each with its reason."""
        return [
            (source, self._dated(track.note[-1], int(track.answered.argmin())))
            for source, track in self.tracks.items()
            if not track.answered[-1]
        ]

    def _dated(self, reason: str, record: int) -> str:
        return f"after step {self.time[record - 1]:,}, {reason}" if record else reason

    def notes(self) -> list[tuple[str, str]]:
        """What the sources say of the answers that they have: caveats, and lost replicates."""
        found = []
        for source, track in self.tracks.items():
            notes = np.where(track.answered, np.array(track.note, object), "")
            if source == SIMULATION:
                found += [(source, f"by the end, {notes[-1]}")] if notes[-1] else []
                continue
            for note in filter(None, dict.fromkeys(notes)):
                found.append((source, f"{_in_epochs(self.epoch[notes == note])}, {note}"))
        return found

    def departures(self) -> list[str]:
        """The reasons to distrust a closure: measured if the simulation allows, else expected."""
        simulated = self.tracks.get(SIMULATION)
        if simulated and self.history.ensemble.replicates >= _FIRM_ERRORS:
            return self._measured_gaps(simulated)
        return self._known_limits()

    def _measured_gaps(self, simulated: Track) -> list[str]:
        noise = simulated.numbers["stderr"].sum(axis=(1, 2))
        firm, messages = simulated.numbers["running"] >= _FIRM_ERRORS, []
        for closure in (name for name in FAITHFUL if name in self.tracks):
            points = 100 * self.numbers(closure)["total_variation"]
            clear = firm & is_clear_gap(points, noise)
            if clear.any():
                worst = np.where(clear, points, 0).argmax()
                messages.append(
                    f"distrust {closure} {_in_epochs(self.epoch[clear])}: it is "
                    f"{points[worst]:.1f} points from the simulation at step {self.time[worst]:,}"
                )
        return messages

    def _known_limits(self) -> list[str]:
        """Those of a steady state, for each epoch in which a closure has an answer."""
        found: dict[str, list[int]] = {}
        for number, (epoch, end) in enumerate(zip(self.history.epochs, self.ends, strict=True), 1):
            answered = [name for name in self.history.closures if self.tracks[name].answered[end]]
            for message in finite_size_warnings(epoch.model, epoch.population, answered):
                found.setdefault(message, []).append(number)
        return [
            message.replace(":", f" {_in_epochs(np.array(epochs))}:", 1)
            for message, epochs in found.items()
        ]


def history_warnings(history: History) -> list[str]:
    """What is allowed in a history's models, but seldom meant. One epoch without sex is meant."""
    models = list(dict.fromkeys(epoch.model for epoch in history.epochs))
    doubts = [model_warnings(model) for model in models if model.strategy != "asexual"] or [[]]
    always = [doubt for doubt in doubts[0] if all(doubt in others for others in doubts)]
    return list(dict.fromkeys(mistaken_mu(models) + always))


def _in_epochs(epochs: np.ndarray) -> str:
    numbers = np.unique(epochs).tolist()
    first, last = numbers[0], numbers[-1]
    if len(numbers) <= 2:
        return f"in epoch {first}" if first == last else f"in epochs {first} and {last}"
    some = "" if len(numbers) == last - first + 1 else f"{len(numbers):,} of "
    return f"in {some}epochs {first} to {last}"


def _rounded(values: Floats, digits: int) -> Floats:
    """As `significant`, for a whole array."""
    with np.errstate(divide="ignore"):
        decimals = digits - 1 - np.floor(np.log10(abs(values)))
    scale = 10.0 ** decimals.clip(0, 300)
    return np.asarray(np.rint(values * scale) / scale)
