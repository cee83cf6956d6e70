"""What a hook may return. Each error names the hook, as in `Ageing.survival_chances`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meanfield.model import Floats, shown
from montecarlo.genomes import Words

Slots = NDArray[np.intp]
Mask = NDArray[np.bool_]
Traits = dict[str, NDArray[Any]]

_ROUNDING = 1e-12  # of a chance that is computed to be 0 or 1
_NUMBERS = "biuf"  # NumPy's kinds of them


def _array(hook: str, given: Any, wanted: str, kinds: str, *shapes: tuple[int, ...]) -> Any:
    try:
        array = np.asarray(given)
    except ValueError:  # rows of unequal length
        array = np.asarray(None)
    if array.dtype.kind not in kinds:
        got = f"an array of {array.dtype}" if array.ndim else shown(given)
        raise TypeError(f"{hook} must give {wanted}, got {got}")
    if array.shape not in shapes:
        raise ValueError(f"{hook} must give {wanted}, in the shape {shapes[0]}, got {array.shape}")
    return array


def chances(hook: str, given: Any, alive: Mask) -> Floats:
    """A probability for each slot, or one for all. Those of empty slots are never used."""
    wanted = "a probability from 0 to 1 for each slot"
    array: Floats = _array(hook, given, wanted, _NUMBERS, alive.shape, ())
    if not (array.min() >= 0 and array.max() <= 1):
        array = np.broadcast_to(array, alive.shape)
        for slot in np.flatnonzero(alive & ~(abs(array - 0.5) <= 0.5 + _ROUNDING)):
            raise ValueError(f"{hook} must give {wanted}, got {array[slot]} in slot {slot}")
    return array


def strands(hook: str, given: Any, parents: Slots, loci: int) -> Words:
    wanted = f"a strand of {loci} bits for each parent"
    array = _array(hook, given, wanted, "iu", parents.shape, ())
    for strand in map(int, (array.min(initial=0), array.max(initial=0))):
        if strand >> loci:
            raise ValueError(f"{hook} must give {wanted}, got {strand:#b}")
    return np.asarray(array, np.uint64)


def permissions(hook: str, given: Any, rows: int, columns: int) -> Mask:
    """A table of yes and no, in which one row may stand for all."""
    shapes = (rows, columns), (1, columns), (rows, 1), (columns,), ()
    table = np.atleast_2d(_array(hook, given, "True or False for each pair", "b", *shapes))
    return np.broadcast_to(table, (len(table), columns))


def inherited(hook: str, given: Any, own: Traits, newborn: int) -> Traits:
    """Values for some of the traits, each fit to be stored in its array."""
    if not isinstance(given, Mapping):
        raise TypeError(f"{hook} must give a dict of traits, got {shown(given)}")
    checked = {}
    for name, values in given.items():
        if name not in own:
            raise ValueError(f"{hook} must give only the traits {list(own)}, got {shown(name)}")
        wanted = f"a finite {name!r} for each newborn"
        array = checked[name] = _finite(hook, values, wanted, (newborn,), ())
        if own[name].dtype.kind != "f":
            for value in array[array.astype(own[name].dtype) != array]:
                raise ValueError(
                    f"{hook} must give a {name!r} that fits in {own[name].dtype}, got {value}; "
                    "a trait that is declared as 0.0 takes fractions"
                )
    return checked


def trait(hook: str, name: str, values: Any, slots: int) -> None:
    """A trait that a rule may have replaced, or changed in place."""
    wanted = f"self.{name} an array with a finite number for each slot"
    if not isinstance(values, np.ndarray):
        raise TypeError(f"{hook} must give {wanted}, got {shown(values)}")
    _finite(hook, values, wanted, (slots,))


def _finite(hook: str, given: Any, wanted: str, *shapes: tuple[int, ...]) -> NDArray[Any]:
    array: NDArray[Any] = _array(hook, given, wanted, _NUMBERS, *shapes)
    if array.dtype.kind == "f":
        for value in array[~np.isfinite(array)]:
            raise ValueError(f"{hook} must give {wanted}, got {value}")
    return array
