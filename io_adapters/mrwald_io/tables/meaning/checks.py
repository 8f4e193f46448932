"""Checks of a column's first values against the meaning that its name suggests."""

from collections.abc import Iterator, Mapping

import polars as pl

from mrwald import InputError, Notice
from mrwald_io.tables.cells import is_filled, numbers
from mrwald_io.tables.meaning.effects import RATIO_SCALES, error_from_p
from mrwald_io.tables.meaning.fields import ESSENTIAL, Fields, Rule
from mrwald_io.tables.meaning.variants import has_numbered_bases
from mrwald_io.tables.names import listing

_FEWEST_TO_JUDGE = 3
_FEWEST_FOR_A_PATTERN = 10
_REALIGN = "If the columns are shifted, give each a name in the header."


def refuse_misfits(fields: Fields, cells: pl.DataFrame, sample: pl.DataFrame) -> None:
    """Raise where a column plainly holds something else, as then even its valid cells mislead."""
    for field, invalid in fields.invalid(cells, sample).items():
        name, count = fields.columns[field], invalid.count()
        if count < _FEWEST_TO_JUDGE:
            continue
        examples = listing(invalid.drop_nulls().head(3).to_list())
        if field in ESSENTIAL and not sample[field].count():
            raise InputError(
                f"{name} should hold {field}, but has values such as {examples}. State the right "
                f"column with --set {field}=COLUMN, or the decimal mark with --set decimal=MARK. "
                + _REALIGN
            )
        out_of_range = numbers(invalid, fields.decimal).count()
        if out_of_range < max(_FEWEST_TO_JUDGE, is_filled(cells[name]).sum() / 20):
            continue
        if field == "p_value":
            raise InputError(
                f"{name} is not a p-value: it has values such as {examples}. If it is a logarithm, "
                f"add --set log_10_p_value={name} or --set ln_p_value={name}; to do without it, "
                "--set p_value="
            )
        if field in RATIO_SCALES and (numbers(invalid, fields.decimal) < 0).any():
            raise InputError(
                f"{name} is not a ratio: it has values such as {examples}. If it is the ratio's "
                f"logarithm, add --set beta={name}."
            )
    for field in sorted({"effect_allele", "other_allele"} & set(sample.columns)):
        alleles = sample[field].drop_nulls()
        if len(alleles) and alleles.str.contains(r"^(rs\d|-?\d*[.,]\d|\d{3})").all():
            raise InputError(
                f"{fields.columns[field]} should hold alleles, but has values such as "
                f"{alleles[0]}. State the right column with --set {field}=COLUMN. {_REALIGN}"
            )


def percentages(fields: Fields, cells: pl.DataFrame) -> Iterator[tuple[str, Notice]]:
    """Yield the frequency fields that are mostly above 1, whose other cells would mislead."""
    for field, name in fields.columns.items():
        if field.endswith("_frequency"):
            values = numbers(cells[name], fields.decimal)
            if (values > 1).sum() >= max(_FEWEST_TO_JUDGE, values.count() / 2):
                message = f"{name} is not used, as most of it is above 1. Give it as a fraction."
                yield field, Notice("frequency_ignored", message)


def oddities(columns: Mapping[str, str], sample: pl.DataFrame) -> Iterator[Notice]:
    """Yield warnings about values that can be read, but perhaps not as they were meant."""
    if has_numbered_bases(sample):
        yield Notice("numbered_alleles", "The alleles 1, 2, 3 and 4 are read as A, C, G and T.")
    signed_by_z = "z" in columns and not {"beta", *RATIO_SCALES} & set(columns)
    if signed_by_z and (sample["z"] >= 0).sum() == sample["z"].count() >= _FEWEST_FOR_A_PATTERN:
        yield Notice(
            "z_never_negative",
            f"{columns['z']} is read as a signed z-score, but is never negative in the first rows. "
            "If it is a chi-square or has lost its sign, no effect follows from it: add --set z=",
        )
    if "beta" in columns and sample["beta"].count() >= _FEWEST_FOR_A_PATTERN:
        beta = pl.col("beta")
        about_one = (
            (beta.min() > 0) & (beta.quantile(0.1) > 0.6) & beta.median().is_between(0.9, 1.1)
        )
        if sample.select(about_one).item():
            yield Notice(
                "beta_looks_like_ratio",
                f"{columns['beta']} is read as beta, but its values are positive and near 1. If "
                f"they are odds ratios, add --set odds_ratio={columns['beta']}.",
            )


def error_scale(
    columns: Mapping[str, str], sample: pl.DataFrame, rules: Mapping[str, Rule]
) -> Iterator[Notice]:
    """Warn unless the p-values show that the error beside a ratio is that of its logarithm."""
    if "standard_error" not in columns or not sample["standard_error"].count():
        return
    if p := rules.get("neg_log_10_p_value"):
        beta = rules["beta"].value
        excess = (pl.col("standard_error") / error_from_p(beta, p.value)).log()
        # The error of a ratio is that of its logarithm times the ratio.
        if sample.select(excess.abs().median() <= (excess - beta).abs().median()).item():
            return
    name = columns["standard_error"]
    yield Notice(
        "standard_error_scale_assumed",
        f"Assumed that {name} is the standard error of {rules['beta'].how}, not of the ratio; no "
        f"p-values confirm it. Confirm with --set standard_error={name}, or derive it from the "
        "interval or p-value with --set standard_error=",
    )
