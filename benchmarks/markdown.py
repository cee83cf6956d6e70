"""Tables that print as they are measured, ready for the docs."""

from collections.abc import Iterable

from meanfield import Model

Row = Iterable[str]


def show(title: str, header: Row, rows: Iterable[Row]) -> None:
    columns = list(header)
    print(f"### {title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
    print()


def label(model: Model, population: int) -> str:
    sigma = f", σ = {model.sigma:g}" if model.sigma else ""
    strategy = model.strategy + ", hereditary" * model.hereditary
    return f"{strategy}, N = {population:,}, Γ = {model.gamma:g}{sigma}"


def rounded(number: float) -> str:
    return f"{float(f'{number:.3g}'):,.10g}"
