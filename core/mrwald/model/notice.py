"""A warning as data: the library never prints one."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Final, Literal, TypeAlias, get_args

from mrwald.errors import PluginError

Severity: TypeAlias = Literal["serious", "warning", "note"]
SEVERITIES: Final[tuple[Severity, ...]] = get_args(Severity)
"""From the gravest to the mildest."""
Scope: TypeAlias = Literal["result", "study", "analysis", "correlation", "design", "method"]


@dataclass(frozen=True)
class Notice:
    """Something the analyst should know.

    Attributes
    ----------
    code
        A stable snake_case name for programs.
    message
        Tells a person what was found and what to do. The host adds which study, analysis or
        method it concerns.
    severity
        `serious` if an estimate's sign or size is in doubt: the code then appears on every
        estimate that rests on the study. `warning` if it could change a conclusion, and `note`
        if it is only worth knowing.
    """

    code: str
    message: str
    severity: Severity = "warning"

    def __post_init__(self) -> None:
        if self.severity not in SEVERITIES:
            raise PluginError(f"The severity of {self.code} must be one of {SEVERITIES}.")


@dataclass(frozen=True, kw_only=True)
class ScopedNotice(Notice):
    """A warning with what it concerns. Plugins give plain notices, and the host scopes them.

    Attributes
    ----------
    scope
        `result`: the settings or the plugins. `study`: a file, in its `role`. `analysis`: the
        harmonising and choice of one analysis's SNPs. `correlation`: that those SNPs may be in LD.
        `design`: what a fit finds of the samples or the LD. `method`: one `method`'s finding.
    trait
        The label of the one trait of a multivariable analysis that it is about.
    affects
        The methods whose rows carry its code. `estimation.design_warnings` decides them.
    """

    scope: Scope
    role: str | None = None
    method: str | None = None
    trait: str | None = None
    affects: tuple[str, ...] = ()


def with_scope(scope: Scope, notices: Iterable[Notice], **about: Any) -> list[ScopedNotice]:
    """Give this scope to each warning that has none yet."""
    return [
        n
        if isinstance(n, ScopedNotice)
        else ScopedNotice(n.code, n.message, n.severity, scope=scope, **about)
        for n in notices
    ]


@dataclass(frozen=True)
class WarningKind:
    """The one definition of a warning. Call it with what was found, to get a `Notice`.

    Attributes
    ----------
    code, severity
        As in `Notice`.
    meaning
        What the warning says about the data, for the manual's list of warnings.
    remedy
        What to do about it. It ends each message, unless the call gives a more exact one.
    """

    code: str
    _: KW_ONLY
    severity: Severity
    meaning: str
    remedy: str

    def __call__(self, finding: str, remedy: str | None = None) -> Notice:
        """Return the warning for one finding, given in whole sentences."""
        advice = self.remedy if remedy is None else remedy
        return Notice(self.code, f"{finding} {advice}".strip(), self.severity)
