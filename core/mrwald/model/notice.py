"""A warning as data: the library never prints one."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    """Something the analyst should know.

    `code` is a stable snake_case name for programs. `message` tells a person what was found and
    what to do. The host adds which study, analysis or method it concerns.
    """

    code: str
    message: str
