"""How a SNP's effect in the target population follows from its effect in the exposure study."""

import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Final, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mrwald.errors import InputError, describe, unknown_name
from mrwald.model.summary_data import Floats

LinkFunction: TypeAlias = Callable[[Floats], ArrayLike]

_CONTRACT: Final = (
    "A link takes a NumPy array of SNP effects and returns one finite number for each."
)


def _identity(effects: Floats) -> Floats:
    return effects


def _shift(effects: Floats) -> Floats:
    return (effects + 0.1) / 2


def _sine(effects: Floats) -> Floats:
    return np.sin(5 * np.pi * effects) / 5


PUBLISHED: Final[Mapping[str, LinkFunction]] = {
    "identity": _identity,
    "shift": _shift,
    "sine": _sine,
}


@dataclass(frozen=True)
class Link:
    """A named link function, held to its contract on every call."""

    name: str
    function: LinkFunction

    def __call__(self, effects: Floats) -> Floats:
        try:
            with np.errstate(all="ignore"):
                linked = np.asarray(self.function(effects.copy()), dtype=np.float64)
        except Exception as error:
            message = f"The link {self.name} failed ({describe(error)}). {_CONTRACT}"
            raise InputError(message) from error
        if linked.shape != effects.shape or not np.isfinite(linked).all():
            raise InputError(f"The link {self.name} returned something else. {_CONTRACT}")
        return linked


def as_link(link: str | LinkFunction) -> Link:
    """Return a published link by name, a function named as `module:function`, or a function."""
    if not isinstance(link, str):
        return Link(getattr(link, "__name__", type(link).__name__), link)
    if link in PUBLISHED:
        return Link(link, PUBLISHED[link])
    if ":" not in link:
        raise unknown_name("link", link, [*PUBLISHED, "MODULE:FUNCTION"])
    try:
        return Link(link, pkgutil.resolve_name(link))
    except Exception as error:
        raise InputError(
            f"The link {link} cannot be imported ({describe(error)}). Name a function in a "
            "module, such as links:squared for squared() in links.py."
        ) from error
