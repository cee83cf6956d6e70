"""A number typed with a comma is refused for its comma, by every flag that takes one."""

import pytest

from compare._cli.values import as_typed

FRACTION = "must be one number, with a decimal point and no comma, got '0,01'; write 0.01"
COUNT = "must be one whole number, with no comma, got '1,000'; write 1000"
FRACTIONS = {
    "run": "--gamma --sigma --sigma-ratio --beta --mu --dominance --cost --precision",
    "course --steps 5": "--gamma --start-diploids",
    "course --steps 5 --then": "--crossover",
    "sweep": "--precision",
    "explore": "--gamma",
}
COUNTS = {
    "run": "--population --loci --replicates --steps --burn-in --seed --workers --conversion-steps",
    "run --precision 0.1": "--max-events",
    "course": "--steps",
    "course --steps 5 --then": "--population --shift --cycles --record-every --replicates",
    "sweep": "--steps",
    "claims": "--seed",
    "explore": "--population --port",
}


@pytest.mark.parametrize(
    ("flags", "text", "message"), [(FRACTIONS, "0,01", FRACTION), (COUNTS, "1,000", COUNT)]
)
def test_the_comma_is_named(sexevo, flags, text, message):
    for command, names in flags.items():
        for flag in names.split():
            assert sexevo(f"{command} {flag} {text}", status=2).err.endswith(f"{flag} {message}\n")


@pytest.mark.parametrize(
    ("line", "ending"),
    [
        ("run --beta=1,500", "no comma, got '1,500'; write 1.500 or 1500"),
        ("run --gamma 1,5e-3", "; write 1.5e-3"),
        ("run --gamma 0.1,0.2", "one number, with a decimal point and no comma, got '0.1,0.2'"),
        ("run --population 1,5", "one whole number, with no comma, got '1,5'"),
        ("run --strategy 1,2", "'A' or 'B', got '1,2'"),
        ("run --loci 2 --survival-curve '1 0,9 0'", "a comma parts two numbers, so write 0.9"),
        ("run --loci 2 --survival-curve 1,0,05", "a comma parts two numbers, so write 0.05"),
        ("run --loci 2 --survival-curve 1,0,1,0,0.5", "got 5 of them"),
        ("run --seed ''", "--seed must be a whole number of at least 0, got nothing"),
        ("run --seed x", "--seed must be a whole number of at least 0, got 'x'"),
    ],
)
def test_the_advice_fits_what_was_typed(sexevo, line, ending):
    assert sexevo(line, status=2).err.partition(" (from --")[0].rstrip().endswith(ending)


def test_a_comma_of_the_librarys_own_is_not_blamed():
    message = "steps must be a whole number from 1 to 10, got 1,000"
    assert as_typed(message, ["1e3"]) == message
