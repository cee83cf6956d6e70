"""How a sweep's bookkeeping grows with its points: `python -m benchmarks.sweeps`."""

import tempfile
import time
import warnings

from benchmarks.markdown import show
from compare import load_results, run_sweep
from meanfield import Model

SIZES = (2000, 20_000)
_LINEAR = 1.5  # the most that the time per point may grow


def phases(size: int) -> dict[str, float]:
    """Seconds for the cheapest points there are, so that the bookkeeping is what shows."""
    models = [Model("asexual", beta=1 + index / size, loci=1) for index in range(size)]
    calls: list[float] = []
    with tempfile.TemporaryDirectory() as out, warnings.catch_warnings(action="ignore"):

        def sweep() -> float:
            run_sweep(
                models,
                closures="pool",
                simulation=False,
                seed=1,
                out=out,
                progress=lambda fraction: calls.append(time.perf_counter()),
            )
            return time.perf_counter()

        started = time.perf_counter()
        finished, resumed = sweep(), sweep()
        load_results(out)
        return {
            "starting, until the first progress": calls[0] - started,
            "running and writing": finished - calls[0],
            "resuming, with nothing left to run": resumed - finished,
            "loading": time.perf_counter() - resumed,
        }


def main() -> None:
    phases(10)  # loads the libraries
    small, large = map(phases, SIZES)
    rows = []
    for name in small:
        growth = large[name] / small[name] / (SIZES[1] / SIZES[0])
        verdict = f"{growth:.2f}×, {'linear' if growth <= _LINEAR else 'MISSED'}"
        rows.append((name, f"{small[name]:.2f} s", f"{large[name]:.2f} s", verdict))
    show("Sweeps", ("", *(f"{size:,} points" for size in SIZES), "time per point"), rows)


if __name__ == "__main__":
    main()
