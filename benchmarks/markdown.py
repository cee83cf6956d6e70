"""Tables that print as they are measured, ready for the docs."""

from collections.abc import Iterable

Row = Iterable[str]


def show(title: str, header: Row, rows: Iterable[Row]) -> None:
    columns = list(header)
    print(f"### {title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
    print()
