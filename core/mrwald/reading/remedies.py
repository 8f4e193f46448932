"""Make the `--set` statements that messages advise work as they are printed.

A reader cannot know what a command calls its file, so its advice leaves a blank for that, as in
`--set LABEL.sheet=NAME`.
"""

import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from mrwald.model.notice import SEVERITIES, Notice
from mrwald.model.source import Source


@dataclass(frozen=True, eq=False)
class StatedSource(Source):
    """A source from the command line, which knows the name that singles it out in `--set`.

    `scope` is empty for a command's only study.
    """

    scope: str = ""


def statements(columns: Mapping[str, str], scope: str) -> str:
    """Return the flags that state these things about one study, for a message."""
    values = ((key, shlex.quote(name) if name else "") for key, name in columns.items())
    return " ".join(f"{_flag(scope)}{key}={value}" for key, value in values)


def known_as(source: Source, scope: str) -> StatedSource:
    """Return a source with the name that singles it out."""
    fields: dict[str, Any] = {**vars(source), "scope": scope}
    return StatedSource(**fields)


def scope_of(source: object) -> str:
    """Return the name that singles a study out in `--set`; empty for a command's only study."""
    return source.scope if isinstance(source, StatedSource) else ""


def addressed(advice: str, source: object) -> str:
    """Fill the blanks of a reader's advice with its study's name."""
    opening, *stated = advice.replace(_flag("LABEL"), _flag("")).split(_flag(""))
    # The readers of earlier releases were promised the same for a bare `--set KEY=`.
    is_bare = (part.partition("=")[0].isidentifier() for part in stated)
    flags = (_flag(scope_of(source) if bare else "") for bare in is_bare)
    return opening + "".join(flag + part for flag, part in zip(flags, stated, strict=True))


def addressed_notice(notice: Notice, source: Source) -> Notice:
    return replace(notice, message=addressed(notice.message, source))


def _flag(scope: str) -> str:
    return f"--set {shlex.quote(scope)}." if scope else "--set "


def gravest_first(notices: Iterable[Notice]) -> list[Notice]:
    """Order warnings so that the remedy to try first is read first."""
    return sorted(notices, key=lambda notice: SEVERITIES.index(notice.severity))
