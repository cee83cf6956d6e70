"""What a long run stores as it goes, so that the same call can go on from there.

A replicate's record in a window depends on nothing but the window's plan. So a run that is repeated
simply finds some of its records stored. A stored population only spares the steps up to its time.
"""

import io
import os
import pickle
import time
import zipfile
from collections.abc import MutableMapping
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from montecarlo._record import Record, plan_mark
from montecarlo._runs.running import Replicate, Window

Store = MutableMapping[str, bytes]

_LEAST_INTERVAL = 1.0  # seconds between two writes, and so about the most work that a kill loses
_MOST_OVERHEAD = 0.05  # of the time, where writes are slow
_DAMAGE = (EOFError, LookupError, OSError, ValueError, pickle.UnpicklingError, zipfile.BadZipFile)


class Checkpoint:
    """Entries that are missing or damaged cost time, and never a wrong number."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._records: dict[str, list[Any]] = {}  # not yet written, by their window's name
        self._populations: dict[str, Any] = {}
        self._interval = _LEAST_INTERVAL
        self._written_at = self._complete_at = time.monotonic()

    def replicates(self, window: Window) -> dict[int, Replicate]:
        """Those that are stored as having finished `window`."""
        name = _window_name(window)
        keys = [os.fsdecode(key) for key in self._store]  # a dbm gives them back as bytes
        batches = [self._read(key) or [] for key in keys if key.startswith(name)]
        found = [Replicate(Record(*record), events) for own in batches for record, events in own]
        return {replicate.record.replicate: replicate for replicate in found}

    def population(self, window: Window, index: int) -> Any:
        """The replicate as it was after its latest stored window."""
        return self._read(_population_name(window, index))

    def add(self, window: Window, replicate: Replicate) -> None:
        entry = tuple(replicate.record), replicate.events
        self._records.setdefault(_window_name(window), []).append(entry)
        if replicate.run and not window.plan.engine:  # a rule's may hold more than plain values
            self._populations[_population_name(window, replicate.record.replicate)] = replicate.run

    def write_if_due(self) -> None:
        if self._records and time.monotonic() >= self._written_at + self._interval:
            self.write()

    def end_window(self) -> None:
        """The populations are about to move on, so they are written now or not at all."""
        if time.monotonic() >= self._complete_at + self._interval:
            self.write()
            self._complete_at = self._written_at
        self._populations.clear()

    def write(self) -> None:
        started = time.monotonic()
        # The records first: a population is of no use beyond a window whose record is missing.
        for name, entries in self._records.items():
            first_replicate = Record(*entries[0][0]).replicate
            self._store[f"{name}{first_replicate}"] = _packed(entries)
        for name, run in self._populations.items():
            self._store[name] = _packed(run)
        self._records, self._populations, self._written_at = {}, {}, time.monotonic()
        self._interval = max(_LEAST_INTERVAL, (self._written_at - started) / _MOST_OVERHEAD)

    def _read(self, key: str) -> Any:
        try:
            return _unpacked(self._store[key])
        except (*_DAMAGE, NotImplementedError, RuntimeError):  # the last two for a damaged header
            return None


def _window_name(window: Window) -> str:
    return f"{'spread' if window.spread else 'records'}-{plan_mark(window.plan):x}-{window.since}-"


def _population_name(window: Window, index: int) -> str:
    """The same in all windows of a run."""
    return f"population-{plan_mark(replace(window.plan, transient=0, steps=1)):x}-{index}"


def _packed(content: object) -> bytes:
    """Plain values and arrays, as an .npz file, which has checksums."""
    arrays: list[Any] = []

    class Pickler(pickle.Pickler):
        def persistent_id(self, value: object) -> str | None:
            if not isinstance(value, np.ndarray | np.generic):
                return None
            arrays.append(value)
            return f"arr_{len(arrays) - 1}"

    plain, packed = io.BytesIO(), io.BytesIO()
    Pickler(plain).dump(content)
    np.savez(packed, *arrays, plain=np.frombuffer(plain.getvalue(), np.uint8))
    return packed.getvalue()


def _unpacked(packed: bytes) -> Any:
    """It builds no object of any class, since another user may have written it."""
    arrays = np.load(io.BytesIO(packed), allow_pickle=False)

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, name: str) -> Any:
            return arrays[name][()]

        def find_class(self, module: str, name: str) -> NoReturn:
            raise pickle.UnpicklingError(f"a checkpoint holds only plain values, not {name}")

    return Unpickler(io.BytesIO(arrays["plain"].tobytes())).load()
