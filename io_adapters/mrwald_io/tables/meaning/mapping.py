"""Deciding which column holds each field: the user's word, then the dialect's, then synonyms."""

from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches

import polars as pl

from mrwald import Dialect, InputError, Notice
from mrwald_io.tables import synonyms
from mrwald_io.tables.cells import text
from mrwald_io.tables.meaning.variants import LOCUS_LIKE, RSID
from mrwald_io.tables.names import TRAIT, find, listing, matches, without_repeat

_ALLELES = ("effect_allele", "other_allele")
_FREQUENCIES = ("effect_allele_frequency", "other_allele_frequency")
# Whoever states one field of a kind does not want another to be detected and take its place.
_RIVALS = (
    ("beta", "odds_ratio", "hazard_ratio"),
    ("p_value", "neg_log_10_p_value", "log_10_p_value", "ln_p_value"),
    _FREQUENCIES,
)
_EITHER_WAY = "Programs differ on this, and the wrong choice reverses the sign of every effect."


@dataclass(frozen=True)
class ColumnMap:
    """The column of each field that a table has, and what had to be assumed."""

    columns: Mapping[str, str]
    warnings: tuple[Notice, ...]


def map_columns(
    sample: pl.DataFrame, stated: Mapping[str, str], dialect: Dialect | None, group: str
) -> ColumnMap:
    """Return the meaning of a table's columns, for one column group if it has several."""
    mapper = _Mapper(sample, stated)
    if dialect:
        mapper.adopt(dialect, group)
    mapper.find_alleles()
    mapper.find_frequency()
    mapper.follow(synonyms.SYNONYMS)
    mapper.find_identifiers()
    mapper.find_test()
    mapper.refuse_twins()
    columns = {field: name for field, name in mapper.settled.items() if name}
    return ColumnMap(columns, mapper.warnings())


class _Mapper:
    """Settles fields one by one. A field settled as None is known to have no column."""

    def __init__(self, sample: pl.DataFrame, stated: Mapping[str, str]) -> None:
        self.sample = sample
        self.stated = {
            field: _stated(field, name, sample.columns) for field, name in stated.items()
        }
        self.settled = dict(self.stated)
        self.doubts: dict[str, str] = {}
        self.dialect_overruled = False
        for rivals in _RIVALS:
            if any(self.stated.get(field) for field in rivals):
                self.settled = dict.fromkeys(rivals) | self.settled
        effect, other = (self.stated.get(field) for field in _ALLELES)
        if effect and effect == other:
            raise InputError(f"{effect} cannot hold both alleles. State a column for each.")

    @property
    def free(self) -> list[str]:
        return [name for name in self.sample.columns if name not in self.settled.values()]

    def follow(self, patterns: Mapping[str, str]) -> None:
        for field, pattern in patterns.items():
            if field not in self.settled:
                names = self.sample.columns if field in ("ref", "alt") else self.free
                self.settled[field] = find(pattern, names)

    def adopt(self, dialect: Dialect, group: str) -> None:
        patterns = {field: name.replace(TRAIT, group) for field, name in dialect.columns.items()}
        pair = "|".join(patterns.get(field, "") for field in _ALLELES)
        effect, other = (self.stated.get(field) or "" for field in _ALLELES)
        if "other_allele" in patterns and find(pair, [effect, other]):
            # The user has placed one of the dialect's two columns; the other takes what is left.
            patterns |= dict.fromkeys(_ALLELES, pair)
        elif effect:
            patterns.pop("other_allele", None)
        self.follow(patterns)
        self.doubts.update(dialect.doubts)
        if usual := dialect.columns.get("effect_allele", "").replace(TRAIT, group):
            self.dialect_overruled = not find(usual, [self.settled["effect_allele"] or ""])

    def find_alleles(self) -> None:
        if self.settled.get("chr_pos_ref_alt") and not self._stated_any(_ALLELES):
            return
        self._take("effect_allele", synonyms.EFFECT_ALLELE)
        self._take("other_allele", synonyms.OTHER_ALLELE)
        if "effect_allele" not in self.settled:
            self._guess_effect_allele()
        effect = self.settled.get("effect_allele")
        if not effect or "other_allele" in self.settled or self.settled.get("ref"):
            return
        for pair in ((synonyms.EFFECT_ALLELE, synonyms.OTHER_ALLELE), *synonyms.PAIRS):
            for own, partner in (pair, pair[::-1]):
                if find(own, [effect]) and self._take("other_allele", partner):
                    return
        # Beside a named effect allele, a pair such as REF and ALT holds the other one in turn.
        for first, second in synonyms.PAIRS:
            if find(first, self.free) and find(second, self.free):
                self.follow({"alt": first, "ref": second})
                return
        self._take("other_allele", f"a2|allele2|{synonyms.REF}")

    def _guess_effect_allele(self) -> None:
        other = self.settled.get("other_allele")
        for likely, partner in synonyms.PAIRS:
            if other and find(likely, [other]) and self._take("effect_allele", partner):
                return
        if other and find(synonyms.EFFECT_ALLELE, [other]):
            self._take("effect_allele", synonyms.OTHER_ALLELE)
        for likely, _ in synonyms.PAIRS:
            lone_reference = not other and find(likely, ["ref_allele"])
            if not lone_reference and self._take("effect_allele", likely):
                self.doubts.setdefault("effect_allele", _EITHER_WAY)
                return

    def find_frequency(self) -> None:
        if self._stated_any(_FREQUENCIES):
            return
        self._take("effect_allele_frequency", synonyms.EFFECT_FREQUENCY)
        declared = self.settled.get("effect_allele_frequency")
        if "effect_allele_frequency" in self.settled and not declared:
            return
        for allele, field in zip(_ALLELES, _FREQUENCIES, strict=True):
            for owner, pattern in synonyms.FREQUENCY_OF.items():
                name = find(pattern, [declared] if declared else self.free)
                if name and find(owner, [self.settled.get(allele) or ""]):
                    self.settled |= {**dict.fromkeys(_FREQUENCIES), field: name}
                    return
        guessed = self._take("effect_allele_frequency", synonyms.ANY_FREQUENCY)
        if guessed or (declared and self.dialect_overruled):
            self.doubts["effect_allele_frequency"] = "Its name does not say which allele it counts."

    def find_identifiers(self) -> None:
        """Tell the column of rsIDs from that of chr:pos names by what they hold."""
        for field, shape in (("rsid", RSID), ("variant_id", LOCUS_LIKE)):
            named = matches(synonyms.IDENTIFIERS, self.free)
            # Row names and pandas indexes have no heading.
            unnamed = matches("column_1|index|unnamed_0", self.free)
            holding = [name for name in (*named, *unnamed) if self._any(name, shape)]
            if field not in self.settled and holding:
                self.settled[field] = holding[0]
        for field in ("rsid", "variant_id"):
            self._take(field, synonyms.IDENTIFIERS)

    def find_test(self) -> None:
        name = find("test", self.free)
        if name and self._any(name, "(?i)^ADD$"):
            self.settled.setdefault("test", name)

    def refuse_twins(self) -> None:
        for field, name in self.settled.items():
            if not name or field in self.stated:
                continue
            for twin in self.free:
                same_name = without_repeat(twin).lower() == without_repeat(name).lower()
                if same_name and not text(self.sample[twin]).equals(text(self.sample[name])):
                    raise InputError(
                        f"two columns could be {field}, and they differ. Choose one with "
                        f"--set '{field}={name}' or --set '{field}={twin}'."
                    )

    def warnings(self) -> tuple[Notice, ...]:
        return tuple(
            self._warning(field, doubt)
            for field, doubt in self.doubts.items()
            if not self._stated_any(next((k for k in (_ALLELES, *_RIVALS) if field in k), (field,)))
        )

    def _warning(self, field: str, doubt: str) -> Notice:
        name, words = self.settled.get(field), field.replace("_", " ")
        if name is None:
            message = f"No column is read as the {words}. {doubt} To use one: --set {field}=COLUMN."
            return Notice(f"{field}_unknown", message)
        other = self.settled.get("other_allele") if field == "effect_allele" else None
        return Notice(
            f"{field}_assumed",
            f"Assumed that {name} is the {words}. {doubt} Check the study's documentation, then "
            f"confirm with --set {field}={name} or correct with --set {field}={other or 'COLUMN'}.",
        )

    def _take(self, field: str, pattern: str) -> bool:
        name = None if field in self.settled else find(pattern, self.free)
        if name:
            self.settled[field] = name
        return name is not None

    def _stated_any(self, fields: tuple[str, ...]) -> bool:
        return any(field in self.stated for field in fields)

    def _any(self, name: str, pattern: str) -> bool:
        return self.sample[name].cast(pl.String).str.strip_chars().str.contains(pattern).any()


def _stated(field: str, name: str, names: list[str]) -> str | None:
    if field not in Dialect.fields:
        usual = [known for known, pattern in synonyms.SYNONYMS.items() if find(pattern, [field])]
        nearest = usual or get_close_matches(field, Dialect.fields, n=1)
        raise InputError(
            f"{field!r} is neither a field nor an option of its reader."
            + (f" Did you mean {nearest[0]!r}?" if nearest else "")
            + f" The fields are: {', '.join(Dialect.fields)}."
        )
    found = name if name in names else find(name, names)
    if name and not found:
        raise InputError(f"it has no column {name!r} for {field}. Choose from: {listing(names)}.")
    return found
