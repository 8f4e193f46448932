"""What a setting is, and the kinds of value that it can have in Python, a flag or a plan."""

import glob
import hashlib
import math
import os
import pickle
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from numbers import Integral, Real
from pathlib import Path
from typing import Any, ClassVar, Literal, TypeAlias

from mrwald.errors import InputError
from mrwald.model.choices import EVERY_STUDY


class Kind:
    """Checks a value and gives it one form. `parse` raises `ValueError` for a wrong one."""

    repeats: ClassVar[bool] = False

    @property
    def expects(self) -> str:
        """The allowed values, in words."""
        raise NotImplementedError

    def parse(self, value: object) -> Any:
        raise NotImplementedError

    def is_one(self, value: object) -> bool:
        """Say whether something that can be iterated is a single value all the same."""
        return False

    def from_text(self, text: str) -> object:
        """Return what a flag's text stands for."""
        return text

    def with_paths(self, value: Any, change: Callable[[Path], Path]) -> Any:
        """Return a parsed value with each of its paths changed."""
        return value


class Switch(Kind):
    expects = "true or false"

    def parse(self, value: object) -> bool:
        # NumPy's and Polars' booleans come out of tables; truthy objects are mistakes.
        if type(value).__name__ not in ("bool", "bool_"):
            raise ValueError(value)
        return bool(value)

    def from_text(self, text: str) -> object:
        words = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
        return words.get(text.lower(), text)


@dataclass(frozen=True)
class Number(Kind):
    """A finite number within limits, or the one word that may stand for it."""

    minimum: float = -math.inf
    maximum: float = math.inf
    above_minimum: bool = False
    whole: bool = False
    word: str | None = None

    @property
    def expects(self) -> str:
        lower = f"{'above' if self.above_minimum else 'at least'} {self.minimum:g}"
        limits = {lower: self.minimum, f"at most {self.maximum:g}": self.maximum}
        bounds = " and ".join(words for words, limit in limits.items() if math.isfinite(limit))
        either = f", or {self.word!r}" if self.word else ""
        return f"a {'whole ' if self.whole else ''}number{bounds and ', '}{bounds}{either}"

    def parse(self, value: object) -> float | str:
        if isinstance(value, str) and value == self.word:
            return value
        if isinstance(value, bool) or not isinstance(value, Integral if self.whole else Real):
            raise ValueError(value)
        number = int(value) if isinstance(value, Integral) and self.whole else float(value)
        too_low = number <= self.minimum if self.above_minimum else number < self.minimum
        if not math.isfinite(number) or too_low or number > self.maximum:
            raise ValueError(value)
        return number

    def from_text(self, text: str) -> object:
        try:
            number = float(text)
        except ValueError:
            return text
        # Not through a float, which would round a long seed.
        return int(Decimal(text)) if self.whole and number.is_integer() else number


@dataclass(frozen=True)
class Text(Kind):
    """Any words, or one of a few."""

    choices: tuple[str, ...] = ()

    @property
    def expects(self) -> str:
        return f"one of {', '.join(self.choices)}" if self.choices else "text"

    def parse(self, value: object) -> str:
        if (
            not isinstance(value, str)
            or not value.strip()
            or value not in (self.choices or [value])
        ):
            raise ValueError(value)
        return value


class File(Kind):
    expects = "a path"

    def parse(self, value: object) -> Path:
        if not isinstance(value, str | os.PathLike) or not os.fspath(value):
            raise ValueError(value)
        return Path(os.path.expanduser(value))  # noqa: PTH111 - Path's raises on '~nobody'

    def with_paths(self, value: Path, change: Callable[[Path], Path]) -> Path:
        return change(value)


class SnpList(File):
    expects = "a path or a list of rsIDs"

    def parse(self, value: object) -> Any:
        if isinstance(value, Iterable) and not isinstance(value, str | bytes):
            return tuple(map(str, value))
        return super().parse(value)

    def with_paths(self, value: Any, change: Callable[[Path], Path]) -> Any:
        return change(value) if isinstance(value, Path) else value


class SnpOrFile(SnpList):
    """Text that names a variant, such as `rs123` or `1:12345`, or else a path."""

    expects = "an rsID or a path"

    def parse(self, value: object) -> Any:
        is_name = isinstance(value, str) and re.fullmatch(r"(?i)rs\d+|\w+:\d+([:_]\w+)*", value)
        return value if is_name else File.parse(self, value)


@dataclass(frozen=True, eq=False, repr=False)
class InMemory:
    """A table that Python gave in place of a file. Records and fingerprints hold its digest."""

    data: Any

    @cached_property
    def _digest(self) -> str:
        return hashlib.sha256(pickle.dumps(self.data)).hexdigest()[:16]

    def __repr__(self) -> str:
        return f"in memory ({self._digest})"


class Matrix(SnpList):
    """A path, a labelled frame, or a pair of an array and its names."""

    expects = "a path, a frame, or a pair of an array and its SNPs"

    def is_one(self, value: object) -> bool:
        first = value[0] if isinstance(value, tuple | list) and value else value
        return hasattr(first, "shape") or isinstance(first, list)

    def parse(self, value: object) -> Any:
        if isinstance(value, InMemory):
            return value
        return InMemory(value) if self.is_one(value) else File.parse(self, value)


@dataclass(frozen=True)
class Several(Kind):
    """One value or a list of them, as a tuple without repeats."""

    repeats = True
    item: Kind

    @property
    def expects(self) -> str:
        return f"{self.item.expects}, or a list of such"

    def parse(self, value: object) -> tuple[Any, ...]:
        return tuple(dict.fromkeys(map(self.item.parse, _as_list(value))))

    def with_paths(self, value: Any, change: Callable[[Path], Path]) -> Any:
        return tuple(self.item.with_paths(item, change) for item in value)


@dataclass(frozen=True)
class ByLabel(Kind):
    """A value for every study, or one for each label: a mapping, or `LABEL=VALUE` texts."""

    repeats = True
    item: Kind

    @property
    def expects(self) -> str:
        return f"{self.item.expects}, or one for each label"

    def parse(self, value: object) -> dict[str, Any]:
        value = {EVERY_STUDY: value} if self.item.is_one(value) else value
        pairs = value.items() if isinstance(value, Mapping) else map(self._split, _as_list(value))
        by_label: dict[str, Any] = {}
        for label, item in pairs:
            if str(label) in by_label:
                whose = f"for {label}" if label else "without a label"
                raise InputError(f"was given twice {whose}. Give it once, or as LABEL=VALUE.")
            by_label[str(label)] = self.item.parse(item)
        return by_label

    def from_text(self, text: str) -> object:
        return text if self._split(text)[0] else self.item.from_text(text)

    def with_paths(self, value: Any, change: Callable[[Path], Path]) -> Any:
        return {label: self.item.with_paths(item, change) for label, item in value.items()}

    def _split(self, entry: object) -> tuple[str, object]:
        if not isinstance(entry, str) or "=" not in entry:
            return EVERY_STUDY, entry
        if not isinstance(self.item, File):
            label, _, text = entry.rpartition("=")
            return label, self.item.from_text(text)
        # A path, or the prefix of a panel's files, may itself hold an '='.
        label, _, text = entry.partition("=")
        is_path = os.sep in label or glob.glob(f"{glob.escape(entry)}*")  # noqa: PTH207
        return (EVERY_STUDY, entry) if is_path else (label, text)


class Pairs(Kind):
    """A mapping, which flags give as `KEY=VALUE`."""

    repeats = True
    expects = "a mapping, or KEY=VALUE"

    def parse(self, value: object) -> dict[str, object]:
        if isinstance(value, Mapping):
            return {str(key): item for key, item in value.items()}
        pairs: dict[str, object] = {}
        for text in map(Text().parse, _as_list(value)):
            key, equals, item = text.partition("=")
            if not key or not equals:
                raise InputError(f"{text!r} has no value. Write it as KEY=VALUE.")
            pairs[key] = item
        return pairs


def _as_list(value: object) -> list[object]:
    is_many = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    return list(value) if isinstance(value, Iterable) and is_many else [value]


Command: TypeAlias = Literal["select", "harmonise", "run", "estimate"]


@dataclass(frozen=True, kw_only=True)
class Setting:
    """A keyword, a flag and a plan's key.

    Attributes
    ----------
    commands
        Those that take it. A batch takes whatever `run` does.
    needs, excludes
        The settings that it is useless without, and those that it cannot be combined with.
    singular
        The flag's name, where the keyword is its plural.
    """

    name: str
    default: object
    kind: Kind
    commands: tuple[Command, ...]
    help: str
    metavar: str = ""
    needs: tuple[str, ...] = ()
    excludes: tuple[str, ...] = ()
    singular: str | None = None

    @property
    def flag(self) -> str:
        return "--" + (self.singular or self.name).replace("_", "-")

    def parse(self, value: object) -> Any:
        """Return the value in its one form, or say what is wrong with it."""
        if value is None:
            return self.default
        try:
            return self.kind.parse(value)
        except InputError as error:
            raise InputError(f"{self.flag} {error}") from None
        except ValueError as error:
            wrong = error.args[0]
            raise InputError(
                f"{self.name} ({self.flag}) must be {self.kind.expects}; got {wrong!r}."
            ) from None


def declare(
    kind: Kind, commands: tuple[Command, ...], help: str, *, default: object = None, **more: Any
) -> Any:
    """Return a dataclass field that carries its declaration."""
    return field(
        default=default, metadata={"kind": kind, "commands": commands, "help": help, **more}
    )
