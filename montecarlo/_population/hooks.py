"""The inherited traits, the hooks that do nothing in the plain model, and what any may return."""

import math
import numbers
import sys
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from meanfield.model import Floats, shown
from montecarlo import _loops as loops
from montecarlo._loops import Mask as Mask
from montecarlo._loops import Slots as Slots
from montecarlo._population.base import Population
from montecarlo.genomes import Words

Traits = dict[str, NDArray[Any]]

_ROUNDING = 1e-12  # of a chance that is computed to be 0 or 1
_NUMBERS = "biuf"  # NumPy's kinds of them
_CHANCES = "a probability from 0 to 1 for each slot"
_FLOAT, _LARGEST = np.dtype(float), sys.float_info.max


class Hooks(Population):
    """The part of `ReferenceSimulation` that is there only for its subclasses."""

    #: The names of the traits, each with the value that all have at first: a bool, an int or a
    #: float. Each becomes an attribute, with an entry for each slot. A subclass adds to its bases'.
    traits: ClassVar[Mapping[str, float]] = {}

    alive: Mask
    sexual: Mask
    random: np.random.Generator

    def begin_step(self) -> None:
        """Called before the mutations of each step, to change traits: `self.age += 1`."""

    def clone_traits(self, parents: Slots) -> Mapping[str, ArrayLike]:
        """What clones inherit. A trait that is left out is copied from the parent.

        Args:
            parents: the slot of each clone's parent, in the shape (clones,). One can recur.

        Returns:
            For some traits, one value for all or an array like `parents`: `{"age": 0}`.
        """
        return {}

    def offspring_traits(self, mothers: Slots, fathers: Slots) -> Mapping[str, ArrayLike]:
        """What the offspring of sex inherit. A trait that is left out is copied from the mother.

        Args:
            mothers: the slot of each offspring's mother, in the shape (offspring,). Unless
                `may_mate` says otherwise, she is either of the pair with the same chance.
            fathers: those of the fathers. One who breeds alone is both mother and father.

        Returns:
            For some traits, one value for all or an array like `mothers`.
        """
        return {}

    def may_clone(self, parents: Slots, places: Slots) -> Mask | bool:
        """Who may be cloned into which place. A place for which nobody may stays empty.

        Args:
            parents: the slots of those that the model can clone, in the shape (1, parents).
            places: the empty slots, in the shape (places, 1). Each still has the traits of the
                last one who lived in it.

        Returns:
            True or False in the shape (places, parents), or in one that broadcasts to it, as
                `self.deme[parents] == self.deme[places]` and `self.clock[parents] < 50` do.
        """
        return True

    def may_mate(self, mothers: Slots, fathers: Slots) -> Mask | bool:
        """Who may mate with whom. All who find no mate go on waiting.

        Args:
            mothers: the slots of the active, in the shape (active, 1).
            fathers: the same slots, in the shape (1, active). Nobody mates with itself.

        Returns:
            True or False in the shape (active, active), or in one that broadcasts to it. Two can
                mate if either may be the mother.
        """
        return True

    @classmethod
    def variant(cls, **settings: Any) -> type[Self]:
        """This rule with other values of its class attributes: `Demes.variant(migration=0.1)`.

        Args:
            **settings: the attributes to change. They are shown in the new class's name.
        """
        base, earlier = vars(cls).get("_varied", (cls, {}))
        for name in settings:
            if not hasattr(cls, name):
                raise TypeError(f"{base.__name__} has no setting {name!r}")
        settings = earlier | settings
        # Without the address in a function's repr, so that a name is the same in every run.
        words = ", ".join(f"{name}={getattr(v, '__name__', v)}" for name, v in settings.items())
        namespace = {"__module__": base.__module__, "_varied": (base, settings), **settings}
        return type(f"{base.__name__}({words})", (base,), namespace)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        declared = [vars(base).get("traits", {}) for base in reversed(cls.__mro__)]
        if not isinstance(declared[-1], Mapping):
            raise TypeError(
                f"{cls.__name__}.traits must be a dict such as {{'age': 0}}, "
                f"got {shown(declared[-1])}"
            )
        cls.traits = {name: value for traits in declared for name, value in traits.items()}

    def __reduce_ex__(self, protocol: Any) -> Any:
        """A variant cannot be found by its name, so it is made again."""
        varied = vars(type(self)).get("_varied")
        if varied:
            return blank_variant, varied, self.__getstate__()
        return super().__reduce_ex__(protocol)

    def _begin_traits(self, slots: int) -> None:
        for name, value in self.traits.items():
            if not (isinstance(name, str) and name.isidentifier()) or hasattr(self, name):
                must = self._must("traits", "names that no attribute has yet")
                raise ValueError(f"{must}, got {shown(name)}")
            if not (isinstance(value, numbers.Real | np.bool_) and math.isfinite(value)):
                must = self._must("traits", f"{name!r} a finite number to start from")
                raise ValueError(f"{must}, got {shown(value)}")
            setattr(self, name, np.full(slots, value))

    def _check_traits(self, hook: str, slots: int) -> None:
        """A rule may have replaced a trait, or changed it in place."""
        for name in self.traits:
            values = getattr(self, name)
            if not (isinstance(values, np.ndarray) and values.shape == (slots,) and _fine(values)):
                must = self._must(hook, f"self.{name} an array with a finite number for each slot")
                if not isinstance(values, np.ndarray):
                    raise TypeError(f"{must}, got {shown(values)}")
                _finite(must, values, (slots,))

    def _trait_totals(self) -> dict[str, Floats]:
        self._add_traits(totals := {name: np.zeros(2) for name in sorted(self.traits)})
        return totals

    def _add_traits(self, totals: dict[str, Floats]) -> None:
        self._check_traits("advance", len(self.alive))
        for name, total in totals.items():
            trait = getattr(self, name)
            trait = trait if trait.itemsize == 8 else trait.astype(float)
            loops.add_up(trait, self.sexual, self.alive, total)

    def _integers(self, limit: int, size: int) -> Slots:
        """As `random.integers`, whose call alone costs a fifth of a small step. Up to 2³²."""
        loops.integers(self.random, limit, draws := np.empty(size, np.intp))
        return draws

    def _chances(self, hook: str) -> Floats:
        """A probability for each slot. Those of empty slots are never used."""
        chances: Floats = getattr(self, hook)()
        shape = self.alive.shape
        if not is_row(chances, shape):
            given = _array(self._must(hook, _CHANCES), chances, _NUMBERS, shape, ())
            chances = np.full(shape, given, float)
        if self._is_own(hook) and not loops.within(chances, 0.0, 1.0):
            for slot in np.flatnonzero(self.alive & ~(abs(chances - 0.5) <= 0.5 + _ROUNDING)):
                must = self._must(hook, _CHANCES)
                raise ValueError(f"{must}, got {chances[slot]} in slot {slot}")
        return chances

    def _strands(self, parents: Slots) -> Words:
        """What `gametes` gives for `parents`."""
        given: Words = self.gametes(parents)  # type: ignore[attr-defined]
        if self._is_own("gametes"):
            must = self._must("gametes", f"a strand of {self.model.loci} bits for each parent")
            given = _array(must, given, "iu", parents.shape, ())
            for strand in map(int, (given.min(initial=0), given.max(initial=0))):
                if strand >> self.model.loci:
                    raise ValueError(f"{must}, got {strand:#b}")
        return np.asarray(given, np.uint64)

    def _allowed(self, hook: str, rows: int, columns: int, *slots: Slots) -> Mask:
        """A table of yes and no, in which one row may stand for all."""
        shapes = (rows, columns), (1, columns), (rows, 1), (columns,), ()
        must = self._must(hook, "True or False for each pair")
        table = _array(must, getattr(self, hook)(*slots), "b", *shapes)
        if table.shape not in shapes[:2]:
            table = np.full((len(np.atleast_2d(table)), columns), table)
        return table

    def _allowed_parents(self, places: Slots, parents: Slots) -> tuple[Slots, Slots]:
        """The places that can be filled, and for each a uniform choice of those that it allows."""
        sizes = len(places), len(parents)
        allowed = self._allowed("may_clone", *sizes, parents[None], places[:, None])
        if len(allowed) == 1:
            parents = parents[allowed[0]]
            places = places if len(parents) else places[:0]
            return places, parents[self._integers(len(parents), len(places))]
        loops.choose_allowed(self.random, allowed, chosen := np.empty(len(places), np.intp))
        filled = chosen >= 0
        return places[filled], parents[chosen[filled]]

    def _allowed_couples(self, queue: Slots) -> tuple[Slots, Slots]:
        """Mothers and fathers. In a random `queue`, each takes the next free one that she allows.

        No two are left over who could have mated. If all may, the couples are the plain model's.
        """
        allowed = self._allowed("may_mate", len(queue), len(queue), queue[:, None], queue[None])
        loops.pair(allowed, partners := np.full(len(queue), -1))
        mothers = partners >= 0
        return queue[mothers], queue[partners[mothers]]

    def _inherited(self, hook: str, *parents: Slots) -> Traits:
        """Every trait of the newborn: as the hook says, or else that of the first parent."""
        if not (self.traits or self._is_own(hook)) or not len(parents[0]):
            return {}
        given = getattr(self, hook)(*parents)
        if type(given) is not dict and not isinstance(given, Mapping):
            raise TypeError(f"{self._must(hook, 'a dict of traits')}, got {shown(given)}")
        traits = {}
        for name in given:
            traits[name] = self._checked_trait(hook, name, given[name], parents[0].shape)
        for name in self.traits:
            if name not in traits:
                traits[name] = getattr(self, name)[parents[0]]
        return traits

    def _checked_trait(self, hook: str, name: str, values: Any, shape: tuple[int, ...]) -> Any:
        if name not in self.traits:
            must = self._must(hook, f"only the traits {list(self.traits)}")
            raise ValueError(f"{must}, got {shown(name)}")
        if type(values) in (int, bool) and values in (0, 1):  # these fit any trait
            return values
        must = self._must(hook, f"a finite {name!r} for each newborn")
        array, dtype = _finite(must, values, shape, ()), getattr(self, name).dtype
        if dtype.kind != "f" and dtype != array.dtype:
            for value in array[array.astype(dtype) != array]:
                raise ValueError(
                    f"{must} that fits in {dtype}, got {value}; "
                    "a trait that is declared as 0.0 takes fractions"
                )
        return array

    def _set_traits(self, slots: Slots | slice, traits: Traits) -> None:
        for name, values in traits.items():
            getattr(self, name)[slots] = values

    def _is_own(self, hook: str) -> bool:
        """Whether a rule has replaced the hook. The plain model is spared its checks."""
        return bool(getattr(getattr(self, hook), "__module__", None) not in _PLAIN)

    def _must(self, hook: str, wanted: str) -> str:
        """How an error begins. It names the hook, as in `Ageing.survival_chances`."""
        return f"{type(self).__name__}.{hook} must give {wanted}"


_PLAIN = (__name__, "montecarlo.reference")


def blank_variant(base: type[Hooks], settings: dict[str, Any]) -> Hooks:
    return object.__new__(base.variant(**settings))


def _array(must: str, given: Any, kinds: str, *shapes: tuple[int, ...]) -> NDArray[Any]:
    try:
        array = np.asarray(given)
    except ValueError:  # rows of unequal length
        array = np.asarray(None)
    if array.dtype.kind not in kinds:
        got = f"an array of {array.dtype}" if array.ndim else shown(given)
        raise TypeError(f"{must}, got {got}")
    if array.shape not in shapes:
        raise ValueError(f"{must}, in the shape {shapes[0]}, got {array.shape}")
    return array


def is_row(given: Any, shape: tuple[int, ...]) -> bool:
    """Whether a compiled loop can take it as floats."""
    return type(given) is np.ndarray and given.dtype is _FLOAT and given.shape == shape


def _fine(row: NDArray[Any]) -> bool:
    """Whether it holds only finite numbers."""
    if row.dtype.kind == "f":
        return loops.within(np.asarray(row, float), -_LARGEST, _LARGEST)
    return row.dtype.kind in _NUMBERS


def _finite(must: str, given: Any, *shapes: tuple[int, ...]) -> NDArray[Any]:
    array = _array(must, given, _NUMBERS, *shapes)
    if not _fine(array.ravel()):
        for value in array[~np.isfinite(array)]:
            raise ValueError(f"{must}, got {value}")
    return array
