"""Find, for each variant, the rows of another study that could be the same variant."""

import polars as pl

from mrwald.harmonisation.alleles import THEIRS, relate
from mrwald.harmonisation.builds import SITE, positions_agree
from mrwald.model.columns import VARIANT
from mrwald.model.notice import Notice
from mrwald.reading.inputs import StudyRows

ROW = "row"


def best_pairs(ours: StudyRows, theirs: StudyRows) -> tuple[pl.DataFrame, list[Notice]]:
    """Pair each of our variants with its most convincing rows in their study, ties included.

    The result has our `row` number and variant columns, all their columns suffixed, the columns
    of `relate`, `by_position`, and `doubt`: lower is surer, null where the alleles do not fit.
    """
    by_position, notices = positions_agree(ours, theirs)
    left = ours.rows.lazy().select(*VARIANT, "effect_allele_frequency").with_row_index(ROW)
    right = theirs.rows.lazy().with_row_index(ROW).select(pl.all().name.suffix(THEIRS))

    def join(keys: list[str]) -> pl.LazyFrame:
        return left.join(right, left_on=keys, right_on=[k + THEIRS for k in keys], coalesce=False)

    pairs = join(["rsid"]).with_columns(by_position=False)
    if by_position:
        other_name = (pl.col("rsid") != pl.col("rsid" + THEIRS)).fill_null(True)
        pairs = pl.concat([pairs, join(SITE).filter(other_name).with_columns(by_position=True)])
    weaknesses = {"complemented": 1, "one_allele": 2, "recoded": 2, "by_position": 8}
    doubt = pl.sum_horizontal(pl.col(name) * weight for name, weight in weaknesses.items())
    # A list of rsIDs, or a selection study without alleles, fits every allele at its site.
    fits = pl.col("sign").is_not_null() | pl.col("effect_allele").is_null()
    rated = relate(pairs).with_columns(doubt=pl.when(fits).then(doubt))
    surest = pl.col("doubt").eq_missing(pl.col("doubt").min().over(ROW))
    return rated.filter(surest).sort(ROW, ROW + THEIRS).collect(), notices
