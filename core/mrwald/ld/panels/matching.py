"""Find each candidate's variant in the panel, by id and else by position and alleles."""

from dataclasses import dataclass
from typing import Final

import polars as pl

from mrwald.ld.panels.records import site_chromosome
from mrwald.model.columns import VARIANT
from mrwald.model.source import are_of_one_build

_CONVINCING_COUNT: Final = 10

_OWN: Final = ("effect_allele", "other_allele")
_PANEL: Final = ("allele_1", "allele_2")
_SAME_SITE: Final = (pl.col("base_pair_location") == pl.col("position")) & (
    site_chromosome(pl.col("chromosome")) == site_chromosome(pl.col("panel_chromosome"))
)


@dataclass(frozen=True)
class PanelMatches:
    """Where `LDPanel.locate` found some variants.

    Attributes
    ----------
    variants
        A row for each variant, in the order given. One that was found has the panel's `line`,
        `panel_chromosome`, `position`, `allele_1` and `allele_2`. Any other has a `reason`, and
        perhaps a `detail`.
    shares_build
        Whether the panel has the variants at their own positions. None if that was not looked at.
    absent_chromosomes
        Those of the variants' chromosomes on which the panel has no variant at all.
    """

    variants: pl.DataFrame
    shares_build: bool | None
    absent_chromosomes: tuple[str, ...]


def match_ids(variants: pl.DataFrame, records: pl.DataFrame) -> tuple[pl.DataFrame, bool | None]:
    """Match as PLINK does: by id, whatever the alleles and positions."""
    ours = variants.select(VARIANT).with_row_index("row")
    pairs = ours.join(records, left_on="rsid", right_on="id")
    return _settle(ours, pairs.with_columns(misfit=0), pairs.clear()), None


def match_variants(
    variants: pl.DataFrame, records: pl.DataFrame
) -> tuple[pl.DataFrame, bool | None]:
    """Match by id and alleles, and the rest by position and alleles if the builds agree."""
    ours = variants.select(VARIANT).with_row_index("row")
    by_id = _with_strand(ours.join(records, left_on="rsid", right_on="id", coalesce=False))
    at_position = ours.join(
        records, left_on="base_pair_location", right_on="position", coalesce=False
    )
    fully_spelt = pl.all_horizontal(_spelt(name) for name in (*_OWN, *_PANEL))
    by_site = _with_strand(at_position.filter(_SAME_SITE, fully_spelt))
    n_placed = len(ours.drop_nulls(["chromosome", "base_pair_location"]))
    same_build = _share_a_build(by_id, by_site, n_placed)
    pairs = pl.concat([by_id, by_site]) if same_build else by_id
    # The alleles as written count for most, then the id, then the position.
    misfit = (
        4 * pl.col("flipped").cast(pl.Int8)
        + 2 * pl.col("rsid").ne_missing(pl.col("id")).cast(pl.Int8)
        + _SAME_SITE.fill_null(False).not_().cast(pl.Int8)
    )
    fitting = pairs.drop_nulls("flipped").with_columns(misfit=misfit)
    return _settle(ours, fitting, pairs), same_build if n_placed else None


def _spelt(allele: str) -> pl.Expr:
    return pl.col(allele).str.contains("^[ACGT]+$")


def _with_strand(pairs: pl.DataFrame) -> pl.DataFrame:
    """Add `flipped`: whether the alleles fit only on the other strand, and null if on neither.

    An allele that is unknown, or coded as I, D or 0, contradicts nothing.
    """

    def letters(names: tuple[str, str]) -> list[pl.Expr]:
        # Beside a '-', the other allele lacks the anchor base that a panel would give it.
        dashed = pl.any_horizontal(pl.col(name).eq_missing("-") for name in names)
        return [pl.when(_spelt(name) & ~dashed).then(name) for name in names]

    def fit(own: list[pl.Expr]) -> pl.Expr:
        (a, b), (c, d) = own, letters(_PANEL)
        in_order, swapped = (a == c) & (b == d), (a == d) & (b == c)
        return in_order.fill_null(True) | swapped.fill_null(True)

    own = letters(_OWN)
    complement = [allele.str.replace_many([*"ACGT"], [*"TGCA"]).str.reverse() for allele in own]
    return pairs.with_columns(
        flipped=pl.when(fit(own)).then(False).when(fit(complement)).then(True)
    )


def _share_a_build(by_id: pl.DataFrame, by_site: pl.DataFrame, n_placed: int) -> bool:
    def tally(pairs: pl.DataFrame, agrees: pl.Expr) -> tuple[int, int]:
        return pairs.filter(agrees)["row"].n_unique(), pairs["row"].n_unique()

    agreeing, compared = tally(by_id.filter(_SAME_SITE.is_not_null()), _SAME_SITE)
    if not compared:
        agreeing, compared = tally(by_site, ~pl.col("flipped"))
        # Among many candidates of another build, a few land on a panel variant by chance.
        if agreeing < min(_CONVINCING_COUNT, n_placed / 2):
            return False
    return not compared or are_of_one_build(agreeing, compared)


def _settle(ours: pl.DataFrame, fitting: pl.DataFrame, near: pl.DataFrame) -> pl.DataFrame:
    """Give each candidate its best fit, or the reason that it has none."""
    first, second = pl.col(_PANEL[0]), pl.col(_PANEL[1])
    alleles = pl.format("{}/{}", first, second)
    # A panel may list one variant twice, but an insertion is not the deletion of the same bases.
    swap = (first > second) & (first.str.len_bytes() == second.str.len_bytes())
    identity = pl.format(
        "{}:{}:{}",
        "panel_chromosome",
        "position",
        pl.when(swap).then(pl.format("{}/{}", second, first)).otherwise(alleles),
    )
    best = (
        fitting.filter(pl.col("misfit") == pl.col("misfit").min().over("row"))
        .sort("line")
        .with_columns(identity=identity)
        .group_by("row")
        .agg(
            pl.col("line", "panel_chromosome", "position", *_PANEL).first(),
            rivals=pl.col("identity").n_unique(),
        )
    )
    unfit = near.join(best, on="row", how="anti").sort("line").with_columns(offered=alleles)
    offered = unfit.group_by("row").agg(
        pl.col("offered").unique(maintain_order=True).str.join(", ")
    )
    ambiguous = pl.col("rivals") > 1
    return (
        ours.select("row")
        .join(best, on="row", how="left", maintain_order="left")
        .join(offered, on="row", how="left", maintain_order="left")
        .with_columns(
            reason=pl.when(pl.col("line").is_null())
            .then(pl.lit("not_in_ld_panel"))
            .when(ambiguous)
            .then(pl.lit("ambiguous_in_ld_panel")),
            detail=pl.when(ambiguous)
            .then(pl.format("fits {} variants of the panel", "rivals"))
            .otherwise(pl.format("the panel has other alleles: {}", "offered")),
        )
        .drop("row", "rivals", "offered")
    )
