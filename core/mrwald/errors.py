"""The errors that mrwald raises on purpose. Each message names the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class MRWaldError(Exception):
    """The base of every error below."""


class InputError(MRWaldError, ValueError):
    """A file, frame or setting cannot be used as given."""


class EstimationError(MRWaldError):
    """A method has no answer for these data. The message becomes the result's `status`."""


class PluginError(MRWaldError):
    """A plugin is declared wrongly or broke its contract."""


def unknown_name(what: str, name: str, known: Iterable[str]) -> InputError:
    """Return the error for a misspelt name, with the nearest match and the choices."""
    choices = sorted(known)
    nearest = get_close_matches(name, choices, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    listing = f" Choose from: {', '.join(choices)}." if choices else " There are none to choose."
    return InputError(f"Unknown {what} {name!r}.{hint}{listing}")


def describe(error: BaseException) -> str:
    """Return an error as one line; a foreign error keeps its type, which is half its meaning."""
    if isinstance(error, MemoryError):
        return "the process ran out of memory"
    text = " ".join(str(error).split())
    return text if isinstance(error, MRWaldError) else f"{type(error).__name__}: {text}"
