"""Whether two studies' positions can be compared."""

import polars as pl

from mrwald.harmonisation.alleles import THEIRS, relate
from mrwald.model.notice import Notice
from mrwald.reading.inputs import StudyRows

SITE = ["chromosome", "base_pair_location"]

# Indels are placed a base apart by different tools, so one build never agrees on every rsID.
_SAME_BUILD_SHARE = 0.8
_ENOUGH_TO_OVERRULE = 5
# Across builds a variant meets another with its alleles by chance: under 3% in the densest files.
_BEYOND_CHANCE_SHARE = 0.2


def has_positions(rows: pl.DataFrame) -> bool:
    """Say whether any row has a position."""
    return rows["base_pair_location"].null_count() < rows.height


def positions_agree(ours: StudyRows, theirs: StudyRows) -> tuple[bool, list[Notice]]:
    """Say whether to match by position, with a warning where that is refused or only assumed."""
    if not (has_positions(ours.rows) and has_positions(theirs.rows)):
        return False, []
    pair = f"{ours.label} and {theirs.label}"
    if ours.build and theirs.build and ours.build != theirs.build:
        return False, [_different_builds(f"{pair} are on {ours.build} and {theirs.build}")]
    placed, found = (study.rows.drop_nulls(SITE) for study in (ours, theirs))
    shared = placed.join(found, on="rsid", suffix=THEIRS)
    same_site = pl.all_horizontal(pl.col(name) == pl.col(name + THEIRS) for name in SITE)
    agreeing = shared.filter(same_site).height
    if shared.height and agreeing >= _SAME_BUILD_SHARE * shared.height:
        return True, []
    both_stated = bool(ours.build and theirs.build)
    if shared.height >= (_ENOUGH_TO_OVERRULE if both_stated else 1):
        evidence = f"{pair} place only {agreeing} of {shared.height} shared rsIDs alike"
        return False, [_different_builds(evidence)]
    return (True, []) if both_stated else _judge_by_alleles(pair, placed, found)


def _different_builds(evidence: str) -> Notice:
    return Notice(
        "different_builds",
        f"{evidence}, so their variants are matched by rsID alone. To match by position, lift "
        "one study over to the other's genome build.",
    )


def _judge_by_alleles(
    pair: str, placed: pl.DataFrame, found: pl.DataFrame
) -> tuple[bool, list[Notice]]:
    pairs = relate(placed.lazy().join(found.lazy(), on=SITE, suffix=THEIRS))
    fits = pl.col("sign").is_not_null() | pl.col("effect_allele").is_null()
    matched = pairs.filter(fits).select(SITE).unique().collect().height
    total = placed.n_unique(SITE)
    evidence = (
        f"{pair} share no rsID and do not both state a genome build; {matched} of {total} "
        "variants match by position and alleles"
    )
    remedy = "State each build with `--set LABEL.build=GRCh37` or the like."
    if matched >= _BEYOND_CHANCE_SHARE * total:
        return True, [Notice("build_assumed", f"{evidence}, so one build is assumed. {remedy}")]
    return False, [Notice("build_unknown", f"{evidence}, too few to trust positions. {remedy}")]
