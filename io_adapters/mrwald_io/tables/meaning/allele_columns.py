"""Finding the columns of the two alleles and of their frequency."""

import re
from collections.abc import Sequence

from mrwald_io.tables import synonyms
from mrwald_io.tables.meaning.assignment import Assignment
from mrwald_io.tables.meaning.fields import ALLELES, FREQUENCIES
from mrwald_io.tables.meaning.variants import TWO_ALLELES, WITH_ALLELES
from mrwald_io.tables.names import Heading, find, key, words_of

_EITHER_WAY = "Programs differ on this, and the wrong choice reverses the sign of every effect."
_WHOSE = "Its name does not say which allele it counts."
_NAMED = {"effect_allele": synonyms.EFFECT_ALLELE, "other_allele": synonyms.OTHER_ALLELE}
# Names that give an allele's role beside its label: `A2_effect`, `Allele1 (non-effect)`.
_LABEL = re.compile(r"alleles?|a|\d|ref|alt")
_EFFECT = "effect|eff|tested|coded|counted|assessed"
_ROLES = {"effect_allele": f"{_EFFECT}|ea", "other_allele": f"non ?({_EFFECT})|other|nea|oa"}
# Whose frequency stands for the study's, best first. Cases are enriched for risk alleles.
_SAMPLES = ("", "(all|total|meta|pooled|combined|overall|study)+", "controls?|ctrls?|con|u")
_PANELS = re.compile("gnomad|exac|topmed|1000g|1kg|kg")


def find_alleles(found: Assignment) -> None:
    """Settle the effect allele and the other allele, and note if the first is only assumed."""
    if not found.is_stated("effect_allele"):
        _take_named_by_effect(found)
    for field, pattern in _NAMED.items():
        _take_affixed(found, field, [h for h in found.headings(field) if _is_own(found, h)])
        found.take(field, pattern, filled=True)
    if found.settled.get("chr_pos_ref_alt") and not found.columns.keys() & set(ALLELES):
        return
    _take_by_role(found)
    if not find("|".join(likely for likely, _ in synonyms.PAIRS), found.free):
        for field in ALLELES:
            _take_affixed(found, field, _strays(found, found.headings(field)))
    other = found.settled.get("other_allele")
    if other and found.evidence.mostly(other, TWO_ALLELES):
        return
    if "effect_allele" not in found.settled:
        _guess_effect_allele(found)
    _find_other_allele(found)
    for field, pattern in _NAMED.items():
        found.take(field, pattern)


def _is_own(found: Assignment, heading: Heading) -> bool:
    return bool(found.affix) and key(heading.affix) == key(found.affix)


def _strays(found: Assignment, headings: Sequence[Heading]) -> list[Heading]:
    """Leave out the columns of other traits."""
    return [heading for heading in headings if key(heading.affix) not in map(key, found.groups)]


def _take_affixed(found: Assignment, field: str, headings: Sequence[Heading]) -> None:
    names = [heading.name for heading in headings if found.evidence.could_hold(heading.name, field)]
    if len(names) == 1:
        found.settled.setdefault(field, names[0])


def _take_by_role(found: Assignment) -> None:
    """Take a column whose name is only a role and a label, or both roles, as `EA/OA` is."""
    said = {
        name: " ".join(word for word in words_of(name) if not _LABEL.fullmatch(word))
        for name in found.free
    }
    for field, other in (ALLELES, ALLELES[::-1]):
        alone, first = _ROLES[field], f"({_ROLES[field]}) ({_ROLES[other]})"
        names = [
            name
            for name, words in said.items()
            if (re.fullmatch(alone, words) and found.evidence.could_hold(name, field))
            or (re.fullmatch(first, words) and found.evidence.mostly(name, TWO_ALLELES))
        ]
        if len(names) == 1 and not found.is_stated("effect_allele"):
            found.settled.setdefault(field, names[0])


def _take_named_by_effect(found: Assignment) -> None:
    """`OR(A1)` says whose effect it is."""
    name = find(f"{found.affix}|{found.affix}_allele", found.free) if found.affix else None
    if not name or not found.evidence.could_hold(name, "effect_allele"):
        return
    explicit, cells = find(synonyms.EFFECT_ALLELE, found.free), found.evidence.cells
    if not explicit:
        found.settled.setdefault("effect_allele", name)
    elif not cells[explicit].equals(cells[name]):
        found.doubts["effect_allele"] = f"But the effect's column seems to be named after {name}."


def _guess_effect_allele(found: Assignment) -> None:
    other = found.settled.get("other_allele")
    for likely, partner in synonyms.PAIRS:
        if other and find(likely, [other]) and found.take("effect_allele", partner):
            return
    if other and find(synonyms.EFFECT_ALLELE, [other]):
        found.take("effect_allele", synonyms.OTHER_ALLELE)
    if _never_protects(found) and found.take("effect_allele", synonyms.RISK_ALLELE):
        return
    for likely, _ in synonyms.PAIRS:
        lone_reference = not other and find(likely, ["ref_allele"])
        if not lone_reference and found.take("effect_allele", likely):
            found.doubts.setdefault("effect_allele", _EITHER_WAY)
            return
    name = found.settled.get("variant_id")
    if name and not other and found.evidence.mostly(name, WITH_ALLELES):
        # Any column of alleles but the minor or major one could be what the effect is for.
        spare = [n for n in found.free if not find("minor_allele|major_allele", [n])]
        if not any(found.evidence.could_hold(n, "effect_allele") for n in spare):
            found.settled.setdefault("chr_pos_ref_alt", name)
            found.doubts.setdefault("chr_pos_ref_alt", _EITHER_WAY)


def _never_protects(found: Assignment) -> bool:
    """Effects that never lower the risk can only be those of the risk allele."""
    for field, neutral in (("beta", 0), ("odds_ratio", 1), ("hazard_ratio", 1)):
        name = found.settled.get(field)
        if name and len(values := found.evidence.numbers(name)):
            return (values >= neutral).all()
    return False


def _find_other_allele(found: Assignment) -> None:
    effect = found.settled.get("effect_allele")
    if not effect or "other_allele" in found.settled or found.settled.get("ref"):
        return
    for pair in ((synonyms.EFFECT_ALLELE, synonyms.OTHER_ALLELE), *synonyms.PAIRS):
        for own, partner in (pair, pair[::-1]):
            if find(own, [effect]) and found.take("other_allele", partner, filled=True):
                return
    # Beside a named effect allele, a pair such as REF and ALT holds the other one in turn.
    for first, second in synonyms.PAIRS:
        if find(first, found.free) and find(second, found.free):
            found.take("alt", first)
            found.take("ref", second)
            return
    found.take("other_allele", f"a2|allele2|{synonyms.REF}")


def find_frequency(found: Assignment, *, dialect_overruled: bool) -> None:
    """Settle the frequency, which follows the allele column that it is named after."""
    if found.is_stated("effect_allele_frequency"):
        return
    declared = next((found.settled[f] for f in FREQUENCIES if found.settled.get(f)), None)
    if "effect_allele_frequency" in found.settled and not declared:
        return
    owned = [
        (field, owner, pattern)
        for allele, field in zip(ALLELES, FREQUENCIES, strict=True)
        for owner, pattern in synonyms.FREQUENCY_OF.items()
        if find(owner, [found.settled.get(allele) or ""])
    ]
    if declared:
        field = next((field for field, _, pattern in owned if find(pattern, [declared])), None)
        if field:
            found.settled |= {**dict.fromkeys(FREQUENCIES), field: declared}
        elif dialect_overruled:
            found.doubts["effect_allele_frequency"] = _WHOSE
        return
    named = [("effect_allele_frequency", synonyms.EFFECT_ALLELE, synonyms.EFFECT_FREQUENCY)]
    for field, owner, pattern in (*named, *owned):
        stem = field if owner == synonyms.EFFECT_ALLELE else f"frequency of {owner}"
        if _take_frequency(found, field, pattern, found.headings(stem)):
            return
    # A reference panel's bare frequency is that of the panel's own alternative allele.
    bare = [h for h in found.headings("frequency") if not _PANELS.search(key(h.affix))]
    if _take_frequency(found, "effect_allele_frequency", synonyms.ANY_FREQUENCY, bare):
        found.doubts["effect_allele_frequency"] = _WHOSE
    found.take("effect_allele_frequency", synonyms.EFFECT_FREQUENCY)
    if not found.columns.keys() & {*FREQUENCIES, "alt_count"}:
        _take_frequency_of_third(found)


def _take_frequency_of_third(found: Assignment) -> None:
    """Take the frequency of a further allele column, which is either allele from row to row.

    It is then read as a minor allele's is. eQTLGen gives `AlleleB_all` beside `AlleleB`.
    """
    fields = ("minor_allele", "minor_allele_frequency")
    if found.settled.keys() & {*fields, *FREQUENCIES}:
        return
    for owner, pattern in synonyms.FREQUENCY_OF.items():
        allele, name = find(owner, found.names), find(pattern, found.free)
        if allele and name and all(map(found.evidence.could_hold, (allele, name), fields)):
            found.settled |= dict(zip(fields, (allele, name), strict=True))
            return


def _take_frequency(
    found: Assignment, field: str, pattern: str, headings: Sequence[Heading]
) -> bool:
    fitting = [heading for heading in headings if found.evidence.could_hold(heading.name, field)]
    names = [heading.name for heading in fitting if _is_own(found, heading)]
    if not names and found.take(field, pattern, filled=True):
        return True
    strays = _strays(found, fitting)
    whose = {h.name: key(h.affix).removeprefix(key(found.affix)) for h in strays}
    names += [name for sample in _SAMPLES for name in whose if re.fullmatch(sample, whose[name])]
    names += [heading.name for heading in strays if len(strays) == 1]
    if names:
        found.settled[field] = names[0]
    return bool(names)
