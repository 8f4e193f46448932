"""A table layout, declared as data."""

from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """What the columns of one program's or consortium's tables mean."""

    kind: ClassVar[str] = "dialect"

    name: str
    description: str = ""
