"""Recognising a long table, whose rows belong to several genes, proteins or traits.

The sign of one is that variants come back with other effects, and that some column tells those
rows apart. That column may have any name. An annotation, such as the nearest gene, never does so.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Final

import polars as pl

from mrwald_io.tables import synonyms
from mrwald_io.tables.meaning.assignment import Assignment
from mrwald_io.tables.meaning.fields import ALLELES, MOST_EXAMINED, Rule
from mrwald_io.tables.names import VERSIONED, find, matches, parse_heading, unversioned, words_of
from mrwald_io.tables.sources.cell_source import SAMPLE_ROWS

VARIANT: Final = "\0variant"
_RESULT: Final = "\0result"
_MOST_LABELS = 8
_MEASURED = re.compile(
    r"trait|pheno\w*|gene\w*|protein|probe|analyte|metabolite|exposure|outcome|disease|feature"
    r"|transcript|cpg|study|dataset|tissue|cell|ancestry|pop|population|sex|stratum"
)
_ANNOTATION = re.compile(r"near\w*|closest|mapped|reported|direction|dire?|effects")
ACCESSION: Final = r"GCST\d|(ieu|ukb|ebi|bbj|prot|met)-[a-e]-"
# The names of SomaScan's, Olink's and Illumina's assays, and of whole studies.
_ASSAY = rf"^(SeqId_\d|seq\.\d|OID\d{{5}}|ILMN_\d|cg\d{{8}}|{ACCESSION})"


def are_of(names: pl.Series, trait: str) -> pl.Series:
    """Say which names are a trait's. An Ensembl ID is one gene in every version."""
    bare = names.str.replace(VERSIONED, "${1}") if trait.startswith("ENS") else names
    return (bare == unversioned(trait)).fill_null(False)


def label_columns(found: Assignment) -> list[str]:
    """Return the unread columns that could name a row's trait, the likeliest first."""
    evidence, ranks = found.evidence, {}
    likeliest = {*sorted(found.free, key=_sounds_measured, reverse=True)[:MOST_EXAMINED]}
    for name in (name for name in found.free if name in likeliest):
        words = words_of(name)
        if any(map(_ANNOTATION.fullmatch, words)) or not evidence.is_filled(name):
            continue
        is_named = _sounds_measured(name)
        values = evidence.text[name]
        if is_number := evidence.could_hold(name, "beta"):
            # Counts and scores differ between traits too, but are no way to pick one.
            is_code = values.n_unique() <= len(values) / 2 and not evidence.ever(name, r"^-?0[.,]")
            if parse_heading(name) or words[:1] == ["n"] or not (is_named or is_code):
                continue
        elif evidence.mostly(name, r"^([-+?0]+|[ACGT]{2,}|rs\d+)$"):
            continue
        ranks[name] = (is_number, not evidence.mostly(name, _ASSAY), not is_named)
    return sorted(ranks, key=ranks.__getitem__)[:_MOST_LABELS]


def _sounds_measured(name: str) -> bool:
    return any(map(_MEASURED.fullmatch, words_of(name)))


def steady_labels(found: Assignment, labels: Sequence[str]) -> dict[str, str]:
    """Return the one value of each label that holds for a thousand rows and sounds like a trait.

    A gene that holds for so long is what was measured, and not what lies nearby.
    """
    cells = found.evidence.text
    if cells.height < SAMPLE_ROWS or "trait_column" in {*found.stated, *found.declared}:
        return {}
    steady = {}
    for name in labels:
        values = cells[name].unique()
        is_named = _sounds_measured(name)
        if len(values) == 1 and (is_named or found.evidence.mostly(name, r"^ENS[GTP]\d")):
            steady[name] = values[0]
    return steady


def keyed(rows: pl.DataFrame) -> pl.DataFrame:
    """Return a hash of each row's variant, and its result without regard to the allele order."""
    names = [name for name in ("rsid", "chromosome", "base_pair_location") if name in rows.columns]
    is_known = pl.any_horizontal(pl.col(n).is_not_null() for n in names if n != "chromosome")
    parts = [pl.col(name) for name in names]
    # As written: an insertion and a deletion at one site differ only in the order.
    parts += [pl.col(name) for name in ALLELES if name in rows.columns]
    results = [pl.col(n).abs() for n in ("beta", "neg_log_10_p_value") if n in rows.columns]
    if len(parts) == len(names) + 2:
        alleles = parts[-2:]
        is_snp = pl.all_horizontal(allele.str.len_bytes() == 1 for allele in alleles)
        ordered = (pl.min_horizontal(alleles), pl.max_horizontal(alleles))
        parts[-2:] = [
            pl.when(is_snp).then(a).otherwise(b).alias(f"allele {place}")
            for place, (a, b) in enumerate(zip(ordered, alleles, strict=True))
        ]
    return rows.select(
        pl.when(is_known).then(pl.struct(parts).hash()).alias(VARIANT),
        (pl.coalesce(results) if results else pl.lit(None, pl.Float64)).alias(_RESULT),
    )


def telling_column(rows: pl.DataFrame, labels: Sequence[str], *, fewest: int) -> str | None:
    """Return the label that tells apart the repeats of variants, if `fewest` or more have any.

    `rows` has the columns of `keyed`, and the labels.
    """
    rows = rows.drop_nulls([VARIANT, _RESULT]).unique([VARIANT, _RESULT], maintain_order=True)
    repeats = rows.filter(pl.col(VARIANT).is_duplicated())
    count, share = repeats[VARIANT].n_unique(), repeats.height / max(rows.height, 1)
    if count < fewest:
        return None

    def pairs(*keys: str) -> int:
        return int(repeats.group_by(keys).len().select(_pairs(pl.col("len"))).item())

    # A row number tells everything apart, but unlike a trait it never comes back.
    recurring = [name for name in labels if count == 1 or rows[name].n_unique() < rows.height]
    left = {name: pairs(VARIANT, name) for name in recurring}
    # Any large study has stray repeats, such as a SNP that was both genotyped and imputed. So few
    # count only under a label that runs in blocks, as the genes of a cis-QTL study do.
    if share < (0.05 if count >= 5 else 0.5 if count > 1 else 1):
        fewest_blocks = 2 if count > 1 else 3
        left = {n: 0 for n in recurring if not left[n] and _blocks(rows[n]) >= fewest_blocks}
    best = min(left, key=left.__getitem__, default=None)
    return best if best and left[best] <= pairs(VARIANT) / 2 else None


def _blocks(labels: pl.Series) -> int:
    """Return the number of runs of one label, or 0 unless each label has one run of some rows."""
    runs = len(labels.rle())
    return runs if runs == labels.n_unique() <= len(labels) / 2 else 0


def _pairs(size: pl.Expr) -> pl.Expr:
    return (size.cast(pl.Int64) * (size - 1) // 2).sum()


def find_trait_column(
    found: Assignment, sample: pl.DataFrame, rules: Mapping[str, Rule], picked: str | None
) -> str | None:
    """Return the column that names each row's trait, as far as the first rows show one."""
    named, cells = found.settled.get("trait_column"), found.evidence.text
    if "trait_column" in found.stated:
        return named
    labels = [*filter(None, [named]), *label_columns(found)]
    if not labels:
        return None
    values = pl.DataFrame([cells[name] for name in labels])
    holding = [name for name in labels if picked and are_of(values[name], picked).any()]
    if picked and named and not holding:
        # A gene further down is in the column that has its kind of name: an ID or a symbol.
        genes = [named, *matches(synonyms.GENE, labels)]
        is_id = picked.startswith("ENS")
        holding = [name for name in genes if found.evidence.mostly(name, "^ENS") == is_id]
    if holding or (named and values[named].drop_nulls().n_unique() > 1):
        return holding[0] if holding else named
    rows = keyed(sample.with_columns(**{name: rule.value for name, rule in rules.items()}))
    rows = rows.hstack(values)
    if "test" in sample.columns:
        rows = rows.filter(sample["test"] == sample["test"].first())
    telling = telling_column(rows, labels, fewest=1) or named
    if telling or "trait_column" in found.declared:
        return telling
    steady = [name for name in labels if values[name].n_unique() == 1]
    genes = matches(synonyms.GENE, list(steady_labels(found, labels)))
    for name in labels:
        if name in genes or find(synonyms.ASSAYED, [name]) or found.evidence.mostly(name, _ASSAY):
            return name
    # The picked trait may start further down, or be in another chromosome's file.
    return next(iter([*filter(_sounds_measured, labels), *steady]), None) if picked else None
