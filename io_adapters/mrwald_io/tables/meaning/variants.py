"""The rules for a variant's name, place, alleles and frequency."""

from collections.abc import Mapping
from itertools import permutations
from typing import Final

import polars as pl

from mrwald import rsids_in, standard_chromosome
from mrwald_io.tables.meaning.fields import ALLELES, Rule

RSID: Final = r"(?i)(?:^|[^a-z0-9])(rs[0-9]+)(?:$|[^a-z0-9])"
_CHROMOSOME = r"(?i)^(?:chr)?([0-9]{1,2}|XY?|Y|MT?)"
LOCUS_LIKE: Final = rf"{_CHROMOSOME}[:_-][0-9]+"
# Names such as chr1_123_D are left out: which base of the indel they count from is not known.
_LOCUS = rf"{_CHROMOSOME}[:_-]([0-9]+)(?:$|[:\s]|[_-][^_]+[_/-][^_]+|_b[0-9]+$|_[ACGT]+$)"
_REF_ALT = rf"{LOCUS_LIKE}[:_-]([^:_/-]+)[:_/-]([^:_/-]+)"
CYTOBAND: Final = r"^([0-9]{1,2}|X|Y)[pq][0-9]"
WITH_ALLELES: Final = rf"{LOCUS_LIKE}[:_-][ACGT]+[:_/-][ACGT]+(?:$|[:_])"
TWO_ALLELES: Final = r"(?i)^([ACGT]+|[DI-])\s*/\s*([ACGT]+|[DI-])$"
_AFTER_NAME = r"(?i)^(?:rs|chr)\S+-([A-Z?]+)$"  # The GWAS Catalog's rs123-A.
_SITE = ("chromosome", "base_pair_location")
BASES: Final = frozenset("ACGT")
_NUMBERED_BASES = {"1": "A", "2": "C", "3": "G", "4": "T"}


def identity_rules(
    columns: Mapping[str, str], sample: pl.DataFrame, chromosomes: Mapping[str, str], offset: int
) -> dict[str, Rule]:
    """Return the rules for the rsID, chromosome and position. `offset` makes positions 1-based."""
    names = [field for field in ("rsid", "variant_id", "chr_pos_ref_alt") if field in columns]
    has_site = all(field in columns and sample[field].count() for field in _SITE)
    loci = [] if has_site else [f for f in reversed(names) if sample[f].str.contains(_LOCUS).any()]
    rules = {}
    for part, field in enumerate(_SITE, start=1):
        if field in columns and (sample[field].count() or not loci):
            rules[field] = Rule(columns[field], pl.col(field))
        elif loci:
            rules[field] = Rule(
                f"from {columns[loci[0]]}", pl.col(loci[0]).str.extract(_LOCUS, part)
            )
    if rule := rules.get("chromosome"):
        if "chromosome" in columns and sample["chromosome"].str.contains(CYTOBAND).any():
            rule = Rule(f"from {rule.how}", rule.value.str.extract(CYTOBAND))
        value = standard_chromosome(rule.value)
        rules["chromosome"] = Rule(rule.how, value.replace(chromosomes) if chromosomes else value)
    if rule := rules.get("base_pair_location"):
        position = rule.value.cast(pl.Int64, strict=False) + offset
        how = f"{rule.how} + 1, as it is 0-based" if offset else rule.how
        rules["base_pair_location"] = Rule(how, pl.when(position > 0).then(position))
    if names := [field for field in names if field != "chr_pos_ref_alt"]:
        placed = len(rules) == 2 and sample.select(rules["base_pair_location"].value.count()).item()
        placed = placed or any(sample[field].str.contains(LOCUS_LIKE).any() for field in names)
        rules["rsid"] = _rsid_rule(columns, names, keep_others=not placed)
    return rules


def _rsid_rule(columns: Mapping[str, str], fields: list[str], *, keep_others: bool) -> Rule:
    choices = [rsids_in(pl.col(field)) for field in fields]
    # With nothing else to go by, studies can still be matched on names of their own.
    own = [pl.col(field) for field in fields] if keep_others else []
    return Rule(", else ".join(columns[field] for field in fields), pl.coalesce(*choices, *own))


def has_numbered_bases(sample: pl.DataFrame) -> bool:
    """Say whether alleles are coded 1 to 4. With only 1 and 2 they may be mere labels."""
    fields = [field for field in ALLELES if field in sample.columns]
    seen = {allele for field in fields for allele in sample[field].to_list()} - {None}
    return seen <= set(_NUMBERED_BASES) and bool(seen & {"3", "4"})


def allele_rules(columns: Mapping[str, str], sample: pl.DataFrame) -> dict[str, Rule]:
    """Return the rules for the two alleles and the effect allele's frequency."""
    # R reads a column of nothing but T as logical, and PLINK writes 0 for an unseen allele.
    codes = {"TRUE": "T", "0": None, **(_NUMBERED_BASES if has_numbered_bases(sample) else {})}

    def allele(field: str) -> pl.Expr:
        cell = pl.col(field)
        return cell.str.to_uppercase().replace(codes) if field in columns else cell

    rules = {}
    ref, alt, pair = allele("ref"), allele("alt"), None
    if "ref" in columns and "alt" in columns:
        pair = f"{columns['ref']} and {columns['alt']}"
    elif "chr_pos_ref_alt" in columns:
        ref, alt = (allele("chr_pos_ref_alt").str.extract(_REF_ALT, part) for part in (2, 3))
        pair = f"the alleles in {columns['chr_pos_ref_alt']}"
        rules["effect_allele"] = Rule(f"alt in {columns['chr_pos_ref_alt']}", alt)
    elif "variant_id" in columns and sample["variant_id"].str.contains(WITH_ALLELES).any():
        ref, alt = (allele("variant_id").str.extract(_REF_ALT, part) for part in (2, 3))
        pair = f"the alleles in {columns['variant_id']}"
    for field, partner in permutations(ALLELES):
        if field in columns:
            found = _alleles_in(columns[field], allele(field), sample[field])
            rules[field] = found[0]
            if found[1:] and partner not in columns:
                rules[partner] = found[1]
    effect = rules["effect_allele"].value if "effect_allele" in rules else None
    if pair and effect is not None and "other_allele" not in rules:
        is_alt = alt.str.split(",").list.contains(effect)
        other = pl.when(effect == ref).then(alt).when(is_alt).then(ref)
        rules["other_allele"] = Rule(f"whichever of {pair} is not the effect allele", other)
    if frequency := _frequency_rule(columns, rules, allele("minor_allele")):
        rules["effect_allele_frequency"] = frequency
    return rules


def _alleles_in(name: str, cell: pl.Expr, sample: pl.Series) -> list[Rule]:
    """Return the rule for a column's allele, or for both where its cells read `A/G`."""
    if BASES.issuperset(sample.to_list()):
        return [Rule(name, cell)]
    if sample.str.contains(_AFTER_NAME).any():
        return [Rule(f"the end of {name}", cell.str.extract(_AFTER_NAME).replace("?", None))]
    if sample.str.contains(TWO_ALLELES).sum() > sample.count() / 2:
        return [
            Rule(f"the {place} allele in {name}", cell.str.extract(TWO_ALLELES, part))
            for part, place in enumerate(("first", "second"), start=1)
        ]
    return [Rule(name, cell)]


def _frequency_rule(
    columns: Mapping[str, str], alleles: Mapping[str, Rule], minor: pl.Expr
) -> Rule | None:
    if name := columns.get("effect_allele_frequency"):
        return Rule(name, pl.col("effect_allele_frequency"))
    if name := columns.get("other_allele_frequency"):
        return Rule(f"1 - {name}", 1 - pl.col("other_allele_frequency"))
    if {"alt_count", "allele_count", "alt"} <= columns.keys() and "effect_allele" in alleles:
        share = pl.col("alt_count") / pl.col("allele_count")
        is_alt = alleles["effect_allele"].value == pl.col("alt").str.to_uppercase()
        how = f"from {columns['alt_count']} / {columns['allele_count']}"
        return Rule(how, pl.when(is_alt).then(share).otherwise(1 - share))
    name, owner = columns.get("minor_allele_frequency"), columns.get("minor_allele")
    if name and owner and "effect_allele" in alleles:
        maf, effect = pl.col("minor_allele_frequency"), alleles["effect_allele"].value
        other = alleles["other_allele"].value if "other_allele" in alleles else minor
        is_other = (minor != effect) & (minor == other)
        value = pl.when(minor == effect).then(maf).when(is_other).then(1 - maf)
        return Rule(f"{name} where {owner} is the effect allele, else 1 - {name}", value)
    return None
