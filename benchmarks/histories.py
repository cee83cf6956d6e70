"""Measure `finite` against the simulation through histories: `python -m benchmarks.histories`.

`--all` adds the harsher histories from which the caveats come, and takes some minutes.
"""

import argparse
import dataclasses

import numpy as np

from benchmarks.markdown import show
from meanfield import Epoch, Model, iterate_history
from montecarlo import Ensemble

_REPLICATES = 3000
_RECORD_EVERY = 5
_MODELS = Model("A", gamma=0.05), Model("B", gamma=0.05, sigma=0.01)


def histories(model: Model, *, harsher: bool) -> dict[str, list[Epoch]]:
    """By name. Unless that says otherwise, each begins with 600 steps at N = 500."""
    first = Epoch(model, steps=600, population=500)
    slower = Epoch(dataclasses.replace(model, gamma=model.gamma / 10), steps=600, population=500)

    def bottleneck(size: int) -> list[Epoch]:
        return [first, Epoch(steps=200, population=size), Epoch(steps=300, population=500)]

    def shifts(count: int, apart: int) -> list[Epoch]:
        return [Epoch(steps=apart, shift=1)] * count

    usual = {
        "Γ rises tenfold": [slower, Epoch(model, steps=400)],
        "200 steps at N = 100": bottleneck(100),
        "one shift": [first, *shifts(1, 300)],
        "ten shifts, 50 steps apart": [first, *shifts(10, 50)],
    }
    inbred = dataclasses.replace(model, gamma=model.gamma / 25, sigma=model.sigma / 5)
    more = {
        "200 steps at N = 40": bottleneck(40),
        "200 steps at N = 15": bottleneck(15),
        "three shifts, 200 steps apart": [first, *shifts(3, 200)],
        "twenty shifts, 10 steps apart": [first, *shifts(20, 10)],
        "two loci shift at once": [first, Epoch(steps=300, shift=2)],
        "four loci, at N = 100, Γ/25 and σ/5": [
            Epoch(inbred, steps=2000, population=100),
            Epoch(steps=200, shift=4),
        ],
    }
    return usual | more if harsher else usual


def distances(history: list[Epoch]) -> list[str]:
    """The worst total variation in points with its noise, and the worst that has no caveat."""
    course = Ensemble(history, replicates=_REPLICATES, record_every=_RECORD_EVERY, seed=1).run()
    path = iterate_history(history, closure="finite", record_every=_RECORD_EVERY)
    theory = np.stack([path.asexual, path.sexual], axis=1)
    points = 50 * np.abs(theory - course.fractions.filled(0)).sum(axis=(1, 2))
    # The mean size of a normal error is √(2/π) of its standard deviation.
    noise = 50 * np.sqrt(2 / np.pi) * course.fractions_error[points.argmax()].sum()
    trusted = np.array([caveat is None for caveat in path.caveats])
    return [f"{points.max():.2f} ({noise:.2f})", f"{points[trusted].max(initial=0):.2f}"]


def main(*, harsher: bool = False) -> None:
    by_model = [histories(model, harsher=harsher) for model in _MODELS]
    show(
        f"`finite` against {_REPLICATES:,} replicates: the worst record, in points (noise)",
        ["history", *(f"{m.strategy}{part}" for m in _MODELS for part in ("", ", without caveat"))],
        (
            [name, *(cell for each in by_model for cell in distances(each[name]))]
            for name in by_model[0]
        ),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--all", action="store_true", help="add the harsher histories")
    main(harsher=parser.parse_args().all)
