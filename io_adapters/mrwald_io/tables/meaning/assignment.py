"""The columns that have been given to fields so far, and the doubts about them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from difflib import get_close_matches
from functools import cached_property
from typing import Final

from mrwald import Dialect, InputError, Notice, WarningKind
from mrwald_io.tables import synonyms
from mrwald_io.tables.meaning.fields import ALLELES, EFFECTS, FREQUENCIES, P_VALUES, Evidence
from mrwald_io.tables.names import Heading, find, listing, matches, parse_heading, setting

# Whoever states one field of a kind does not want another to be detected and take its place.
_RIVALS: Final = (EFFECTS, P_VALUES, FREQUENCIES)


class Assignment:
    """Fields are settled one by one. One that is settled as None is known to have no column.

    Attributes
    ----------
    stated, extras
        What the user says of the standard fields, and of further ones such as `info`.
    declared
        The fields that a dialect speaks for, whose columns are kept even if they are empty.
    doubts
        Field to the reason why its column, or its having none, is uncertain.
    affix
        What the name of the effect's column adds to its stem: `mtag` for `mtag_beta`.
    groups
        The affixes of the effects, where each of several traits has its own columns.
    """

    def __init__(self, evidence: Evidence, stated: Mapping[str, str]) -> None:
        self.evidence, self.names = evidence, evidence.cells.columns
        found = {field: _stated(field, name, self.names) for field, name in stated.items()}
        self.stated = {field: name for field, name in found.items() if field in Dialect.fields}
        self.extras = {field: name for field, name in found.items() if field not in self.stated}
        self.settled = dict(self.stated)
        self.declared: set[str] = set()
        self.doubts: dict[str, str] = {}
        self.affix = ""
        self.groups: list[str] = []
        for rivals in _RIVALS:
            if any(self.stated.get(field) for field in rivals):
                self.settled = dict.fromkeys(rivals) | self.settled
        effect, other = (self.stated.get(field) for field in ALLELES)
        if effect and effect == other:
            raise InputError(f"{effect} cannot hold both alleles. State a column for each.")

    @property
    def columns(self) -> dict[str, str]:
        """The column of each field that has one."""
        return {field: name for field, name in self.settled.items() if name}

    @property
    def free(self) -> list[str]:
        """The columns that no field has."""
        taken = set(self.settled.values())
        return [name for name in self.names if name not in taken]

    def headings(self, *fields: str) -> list[Heading]:
        """Return the free columns whose stem is that of one of these fields."""
        free = set(self.free)
        return [h for h in self._headings if h.field in fields and h.name in free]

    @cached_property
    def _headings(self) -> list[Heading]:
        return list(filter(None, map(parse_heading, self.names)))

    def best(self, pattern: str, names: list[str]) -> str | None:
        """Return the name that a pattern matches best. An empty column yields to a filled one."""
        found = matches(pattern, names)
        if len(found) > 1:
            return next(filter(self.evidence.is_filled, found), found[0])
        return next(iter(found), None)

    def take(self, field: str, pattern: str, *, filled: bool = False) -> bool:
        """Give an unsettled field the free column that a pattern matches, if there is one."""
        name = None if field in self.settled else self.best(pattern, self.free)
        if name is None or (filled and not self.evidence.is_filled(name)):
            return False
        self.settled[field] = name
        return True

    def is_stated(self, field: str) -> bool:
        """Say whether the user has stated a field, or another that decides it."""
        kinds = ((*ALLELES, "chr_pos_ref_alt"), *_RIVALS)
        kind = next((kind for kind in kinds if field in kind), (field,))
        return any(member in self.stated for member in kind)


def _stated(field: str, name: str, names: list[str]) -> str | None:
    found = name if name in names else find(name, names)
    if field not in Dialect.fields and field not in synonyms.EXTRAS:
        usual = {**synonyms.SYNONYMS, **synonyms.UNMISTAKABLE}
        meant = [known for known, pattern in usual.items() if find(pattern, [field])]
        meant += get_close_matches(field, Dialect.fields, n=1, cutoff=0.8 if found else 0.6)
        if name in Dialect.fields and field in names:
            meant = [f"{name}={field}"]
        if meant or not found:
            raise InputError(
                f"{field!r} is neither a field nor an option of its reader."
                + (f" Did you mean {meant[0]!r}?" if meant else "")
                + f" The fields are: {', '.join(Dialect.fields)}."
            )
    if name and not found:
        raise InputError(f"it has no column {name!r} for {field}. Choose from: {listing(names)}.")
    return found


_CHECK = "Check the study's documentation, then"

EFFECT_ALLELE_ASSUMED = WarningKind(
    "effect_allele_assumed",
    severity="serious",
    meaning="The header does not say which allele the effects are for, so the likelier one is "
    "taken. The wrong one reverses the sign of every effect.",
    remedy=f"{_CHECK} state the column with `--set LABEL.effect_allele=COLUMN`.",
)
FREQUENCY_ASSUMED = WarningKind(
    "effect_allele_frequency_assumed",
    severity="note",
    meaning="A frequency column does not name its allele, and is taken as the effect allele's. "
    "If it is the other's, palindromic SNPs are aligned the wrong way.",
    remedy=f"{_CHECK} state `--set LABEL.effect_allele_frequency=COLUMN` or "
    "`--set LABEL.other_allele_frequency=COLUMN`.",
)
FREQUENCY_UNKNOWN = WarningKind(
    "effect_allele_frequency_unknown",
    severity="note",
    meaning="A frequency column is not read, as its allele differs between releases.",
    remedy="To use one, add `--set LABEL.effect_allele_frequency=COLUMN`.",
)
COLUMN_IN_DOUBT = WarningKind(
    "column_in_doubt",
    severity="warning",
    meaning="A dialect is unsure of another field. The code is then the field's name with "
    "`_assumed` if a column is read for it, and with `_unknown` if none is.",
    remedy=f"{_CHECK} state the column with `--set LABEL.FIELD=COLUMN`.",
)
EXTRA_COLUMN = WarningKind(
    "extra_column",
    severity="note",
    meaning="`--set` names something that is no standard field. Only a method that asks for a "
    "column of that name will see it.",
    remedy="If a standard field was meant, check its spelling.",
)


def doubts(found: Assignment) -> Iterator[Notice]:
    """Yield a warning for each doubt that the user has not put to rest."""
    for field, doubt in found.doubts.items():
        if not found.is_stated(field):
            yield _warning(found, field, doubt)
    for field, name in found.extras.items():
        if field not in synonyms.EXTRAS:
            yield EXTRA_COLUMN(f"{field} is no standard field, so {name} is only an extra column.")


def _warning(found: Assignment, field: str, doubt: str) -> Notice:
    name, words = found.settled.get(field), field.replace("_", " ")
    is_frequency = field == "effect_allele_frequency"
    if name is None:
        kind = FREQUENCY_UNKNOWN if is_frequency else COLUMN_IN_DOUBT
        remedy = f"To use one, add {setting(field, 'COLUMN')}."
        notice = kind(f"No column is read as the {words}. {doubt}", remedy)
        return replace(notice, code=f"{field}_unknown")
    confirm = f"{_CHECK} confirm with {setting(field, name)}"
    if field == "chr_pos_ref_alt":
        finding = f"Assumed that the last allele in {name} is the effect allele. {doubt}"
        return EFFECT_ALLELE_ASSUMED(finding, f"{confirm}, or add a column of effect alleles.")
    finding = f"Assumed that {name} is the {words}. {doubt}"
    if is_frequency:
        correction = setting("other_allele_frequency", name)
        return FREQUENCY_ASSUMED(finding, f"{confirm} or correct with {correction}.")
    if field == "effect_allele":
        correction = setting(field, found.settled.get("other_allele") or "COLUMN")
        return EFFECT_ALLELE_ASSUMED(finding, f"{confirm} or correct with {correction}.")
    notice = COLUMN_IN_DOUBT(finding, f"{confirm} or correct with {setting(field, 'COLUMN')}.")
    return replace(notice, code=f"{field}_assumed")
