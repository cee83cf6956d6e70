"""The inherited traits, and the hooks that do nothing in the plain model."""

import math
import numbers
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from meanfield.model import Floats, Model, shown
from montecarlo._rules import checks
from montecarlo._rules.checks import Mask, Slots, Traits
from montecarlo.genomes import Words


class Hooks:
    """The part of `ReferenceSimulation` that is there only for its subclasses."""

    #: The names of the traits, each with the value that all have at first: a bool, an int or a
    #: float. Each becomes an attribute, with an entry for each slot. A subclass adds to its bases'.
    traits: ClassVar[Mapping[str, float]] = {}

    model: Model
    alive: Mask

    def gametes(self, parents: Slots) -> Words:
        raise NotImplementedError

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
        words = ", ".join(f"{name}={_plain(value)}" for name, value in settings.items())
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
        return (_blank, varied, self.__getstate__()) if varied else super().__reduce_ex__(protocol)

    def _begin_traits(self, slots: int) -> None:
        for name, value in self.traits.items():
            if not (isinstance(name, str) and name.isidentifier()) or hasattr(self, name):
                raise ValueError(
                    f"{self._named('traits')} must have names that no attribute has yet, "
                    f"got {shown(name)}"
                )
            if not (isinstance(value, numbers.Real | np.bool_) and math.isfinite(value)):
                raise ValueError(
                    f"{self._named('traits')} must give {name!r} a finite number to start from, "
                    f"got {shown(value)}"
                )
            setattr(self, name, np.full(slots, value))

    def _check_traits(self, hook: str, slots: int) -> None:
        for name in self.traits:
            checks.trait(self._named(hook), name, getattr(self, name), slots)

    def _chances(self, hook: str) -> Floats:
        given: Floats = getattr(self, hook)()
        return checks.chances(self._named(hook), given, self.alive) if self._is_own(hook) else given

    def _strands(self, parents: Slots) -> Words:
        given = self.gametes(parents)
        if not self._is_own("gametes"):
            return given
        return checks.strands(self._named("gametes"), given, parents, self.model.loci)

    def _allowed(self, hook: str, *slots: Slots) -> Mask:
        shape = np.broadcast_shapes(*(each.shape for each in slots))
        return checks.permissions(self._named(hook), getattr(self, hook)(*slots), *shape)

    def _inherited(self, hook: str, *parents: Slots) -> Traits:
        """Every trait of the newborn: as the hook says, or else that of the first parent."""
        if not (self._is_own(hook) or self.traits) or not len(parents[0]):
            return {}
        given = getattr(self, hook)(*parents)
        own = {name: getattr(self, name) for name in self.traits}
        given = checks.inherited(self._named(hook), given, own, len(parents[0]))
        return {name: values[parents[0]] for name, values in own.items()} | given

    def _set_traits(self, slots: Slots | slice, traits: Traits) -> None:
        for name, values in traits.items():
            getattr(self, name)[slots] = values

    def _is_own(self, hook: str) -> bool:
        """Whether a rule has replaced the hook. The plain model is spared its checks."""
        return bool(getattr(getattr(self, hook), "__module__", None) not in _PLAIN)

    def _named(self, hook: str) -> str:
        return f"{type(self).__name__}.{hook}"


_PLAIN = (__name__, "montecarlo.reference")


def _plain(value: object) -> object:
    """Without the address in a function's repr, so that a name is the same in every run."""
    return getattr(value, "__name__", value)


def _blank(base: type[Hooks], settings: dict[str, Any]) -> Hooks:
    return object.__new__(base.variant(**settings))
