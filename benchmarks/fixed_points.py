"""The time that `pool` and `pair` take: `python -m benchmarks.fixed_points`."""

import functools
from collections.abc import Iterator

from benchmarks.markdown import Row, show
from benchmarks.runners import seconds
from meanfield import Model, fixed_point


def fixed_points() -> Iterator[Row]:
    for loci in (15, 64):
        for gamma in (1e-3, 1e-9):
            model = Model("B", gamma=gamma, sigma=gamma, loci=loci)
            solvers = (functools.partial(fixed_point, closure=name) for name in ("pool", "pair"))
            times = (min(seconds(solve, model) for _ in range(3)) for solve in solvers)
            yield str(loci), f"{gamma:g}", *(f"{1e3 * taken:,.0f} ms" for taken in times)


def main() -> None:
    show("Fixed points (Model B, σ = Γ)", ("L", "Γ", "pool", "pair"), fixed_points())


if __name__ == "__main__":
    main()
