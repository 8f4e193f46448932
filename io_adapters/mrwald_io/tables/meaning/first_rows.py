"""Checks of a table's first rows: columns that belie their names, and those that went unread."""

from collections.abc import Iterator, Mapping, Sequence

import polars as pl

from mrwald import InputError, Notice, WarningKind
from mrwald_io.tables.cells import is_filled, numbers
from mrwald_io.tables.meaning.assignment import Assignment
from mrwald_io.tables.meaning.effect_columns import RATIO_SCALES, error_from_p
from mrwald_io.tables.meaning.fields import ALLELES, EFFECTS, ESSENTIAL, Fields, Rule
from mrwald_io.tables.meaning.variants import BASES, TWO_ALLELES, has_numbered_bases
from mrwald_io.tables.names import find, listing, parse_heading, setting, words_of
from mrwald_io.tables.sources.cell_source import SAMPLE_ROWS

_FEWEST_TO_JUDGE = 3
_FEWEST_FOR_A_PATTERN = 10
_ROUNDING = 0.05
_REALIGN = "If the columns are shifted, give each a name in the header."
_SWAPPED = (2, 4, 6, 8, 11, 13)  # The values of hm_code for which the harmoniser swapped alleles.

FREQUENCY_IGNORED = WarningKind(
    "frequency_ignored",
    severity="note",
    meaning="A frequency column is mostly above 1, as percentages are, so it is not used.",
    remedy="Give it as a fraction.",
)
NUMBERED_ALLELES = WarningKind(
    "numbered_alleles",
    severity="note",
    meaning="Alleles are written as 1, 2, 3 and 4, and read as A, C, G and T.",
    remedy="If the study numbers them otherwise, replace them with letters.",
)
Z_NEVER_NEGATIVE = WarningKind(
    "z_never_negative",
    severity="serious",
    meaning="The effects take their sign from a z-score that is never negative.",
    remedy="If it is a chi-square or has lost its sign, no effect follows from it: add `--set "
    "LABEL.z=`.",
)
SIGNS_CONTRADICT = WarningKind(
    "signs_contradict",
    severity="serious",
    meaning="A table gives each effect twice, as beta and as a z-score or a ratio, and the two "
    "have opposite signs. One of them was not turned round with the alleles, or has lost its sign.",
    remedy="Check in the original release which is right. `--set LABEL.beta=COLUMN` confirms "
    "beta, and `--set LABEL.beta=` reads the effects from the other column.",
)
STANDARD_ERROR_SCALE_ASSUMED = WarningKind(
    "standard_error_scale_assumed",
    severity="warning",
    meaning="The standard error beside an odds or hazard ratio is taken as that of its logarithm, "
    "and no p-values confirm it.",
    remedy="Confirm with `--set LABEL.standard_error=COLUMN`, or derive it with `--set "
    "LABEL.standard_error=`.",
)
HAZARD_RATIO_NOT_HARMONISED = WarningKind(
    "hazard_ratio_not_harmonised",
    severity="serious",
    meaning="The GWAS Catalog's harmoniser has been seen to swap a row's alleles and leave its "
    "hazard ratio as it was, which reverses that row's effect.",
    remedy="Use the file as its authors submitted it. If a row with hm_code 11 has the reciprocal "
    "of the submitted ratio, this file is sound: confirm with `--set LABEL.hazard_ratio=COLUMN`.",
)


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
                f"column with `--set LABEL.{field}=COLUMN`, or the decimal mark with "
                f"`--set LABEL.decimal=MARK`. {_REALIGN}"
            )
        out_of_range = numbers(invalid, fields.decimal).count()
        if out_of_range < max(_FEWEST_TO_JUDGE, is_filled(cells[name]).sum() / 20):
            continue
        if field == "p_value":
            raise InputError(
                f"{name} is not a p-value: it has values such as {examples}. If it is a logarithm, "
                f"add {setting('log_10_p_value', name)} or {setting('ln_p_value', name)}; to do "
                "without it, add `--set LABEL.p_value=`."
            )
        if field in RATIO_SCALES and (numbers(invalid, fields.decimal) < 0).any():
            raise InputError(
                f"{name} is not a ratio: it has values such as {examples}. If it is the ratio's "
                f"logarithm, add {setting('beta', name)}."
            )
    for field in (field for field in ALLELES if field in sample.columns):
        if BASES.intersection(sample[field].to_list()):
            continue
        alleles = sample[field].drop_nulls()
        if len(alleles) and alleles.str.contains(r"^(rs\d+$|-?\d*[.,]\d|\d{3})").all():
            raise InputError(
                f"{fields.columns[field]} should hold alleles, but has values such as "
                f"{alleles[0]}. State the right column with `--set LABEL.{field}=COLUMN`. "
                f"{_REALIGN}"
            )


def percentages(fields: Fields, cells: pl.DataFrame) -> Iterator[tuple[str, Notice]]:
    """Yield the frequency fields that are mostly above 1, whose other cells would mislead."""
    for field, name in fields.columns.items():
        if field.endswith("_frequency"):
            values = numbers(cells[name], fields.decimal)
            if (values > 1).sum() >= max(_FEWEST_TO_JUDGE, values.count() / 2):
                yield field, FREQUENCY_IGNORED(f"{name} is not used, as most of it is above 1.")


def oddities(columns: Mapping[str, str], sample: pl.DataFrame) -> Iterator[Notice]:
    """Yield warnings about values that can be read, but perhaps not as they were meant."""
    if has_numbered_bases(sample):
        yield NUMBERED_ALLELES("The alleles 1, 2, 3 and 4 are read as A, C, G and T.")
    signed_by_z = "z" in columns and columns.keys().isdisjoint(EFFECTS)
    if signed_by_z and (sample["z"] >= 0).sum() == sample["z"].count() >= _FEWEST_FOR_A_PATTERN:
        yield Z_NEVER_NEGATIVE(
            f"{columns['z']} is read as a signed z-score, but is never negative in the first rows."
        )


def contradicting_signs(columns: Mapping[str, str], sample: pl.DataFrame) -> Iterator[Notice]:
    """Warn if a z-score or a ratio has the size that beta gives it, but the opposite sign."""
    if "beta" not in columns:
        return
    beta = sample["beta"]
    twins = {field: sample[field].log() for field in RATIO_SCALES if field in columns}
    if {"z", "standard_error"} <= columns.keys():
        twins["z"] = sample["z"] * sample["standard_error"]
    for field, twin in twins.items():
        is_alike = (twin.abs() - beta.abs()).abs() < _ROUNDING * beta.abs()
        opposed = (is_alike & (twin * beta < 0)).sum()
        # A twin that is never negative gives only the size, and says nothing against beta.
        if opposed >= max(_FEWEST_TO_JUDGE, beta.count() / 10) and (twin < 0).any():
            name = columns[field]
            yield SIGNS_CONTRADICT(
                f"In {opposed:,} of the first {len(beta):,} rows, {columns['beta']} and {name} "
                "give an effect of one size but of opposite signs.",
                "Check in the original release which is right. Then add "
                f"{setting('beta', columns['beta'])} to confirm that column, or `--set "
                f"LABEL.beta=` to read the effects from {name}.",
            )
            return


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
        gap = excess.abs().median()
        if sample.select((gap < _ROUNDING) | (gap <= (excess - beta).abs().median())).item():
            return
    name = columns["standard_error"]
    remedy = f"Check the study's documentation, then confirm with {setting('standard_error', name)}"
    if p or {"ci", "ci_lower"} & columns.keys():
        remedy += ", or derive it from the interval or p-value with `--set LABEL.standard_error=`"
    yield STANDARD_ERROR_SCALE_ASSUMED(
        f"Assumed that {name} is the standard error of {rules['beta'].how}, not of the ratio; no "
        "p-values confirm it.",
        f"{remedy}.",
    )


def unharmonised_hazards(name: str, cells: pl.DataFrame) -> Iterator[Notice]:
    """Warn of hazard ratios in a file whose alleles the GWAS Catalog may have swapped."""
    code = find("hm_code", cells.columns)
    # Of a longer table only the first rows are at hand, and fewer still if they are wide.
    is_whole = cells.height < SAMPLE_ROWS / 10
    if code and (not is_whole or numbers(cells[code], ".").cast(pl.Int64).is_in(_SWAPPED).any()):
        kind = HAZARD_RATIO_NOT_HARMONISED
        yield kind(
            f"The GWAS Catalog has swapped the alleles of some rows, and its harmoniser has been "
            f"seen to leave {name} as it was. Those rows' effects may have the wrong sign.",
            kind.remedy.replace("`--set LABEL.hazard_ratio=COLUMN`", setting("hazard_ratio", name)),
        )


BETA_UNREAD = WarningKind(
    "beta_unread",
    severity="warning",
    meaning="No column is recognised as the effect, though one could be it; or the study has "
    "only z-scores, and lacks what is needed to turn them into effects.",
    remedy="State the column with `--set LABEL.beta=COLUMN` or `--set LABEL.odds_ratio=COLUMN`.",
)
STANDARD_ERROR_UNREAD = WarningKind(
    "standard_error_unread",
    severity="warning",
    meaning="No column is recognised as the standard error, though one could be it.",
    remedy="State the column with `--set LABEL.standard_error=COLUMN`.",
)
EFFECT_ALLELE_UNREAD = WarningKind(
    "effect_allele_unread",
    severity="warning",
    meaning="The table has columns of alleles, but none is recognised as the effect allele.",
    remedy="Check the study's documentation, then add `--set LABEL.effect_allele=COLUMN`.",
)

_SHOWN = 3
_HINTS = {
    "beta": {"beta", "b", "effect", "eff", "est", "estimate", "coefficient", "or", "hr", "odds"},
    "standard_error": {"se", "sd", "err", "error", "std", "stderr", "sem", "sigma"},
}


def unread(found: Assignment, rules: Mapping[str, Rule]) -> Iterator[Notice]:
    """Name the likeliest columns for what an analysis needs and no column was found for."""
    filled = {field for field, name in found.columns.items() if found.evidence.is_filled(name)}
    # What the user or a dialect has ruled out is not offered again.
    if not filled.intersection(EFFECTS) and found.settled.get("beta", "") is not None:
        yield from _effect(found, rules)
    has_error = filled.intersection(("standard_error", "ci_lower", "ci", "z"))
    if not has_error and "standard_error" not in found.stated and filled.intersection(EFFECTS):
        names = _likeliest(found, "standard_error", surely="standard_error" in rules)
        if names:
            yield STANDARD_ERROR_UNREAD(
                f"No column is read as the standard error. {_naming(names)}",
                f"To read it, add {setting('standard_error', names[0])}.",
            )
    if "effect_allele" not in rules and "effect_allele" not in found.stated:
        yield from _effect_allele(found)


def _effect(found: Assignment, rules: Mapping[str, Rule]) -> Iterator[Notice]:
    z = found.settled.get("z")
    if names := _likeliest(found, "beta", surely=bool(z)):
        field = "odds_ratio" if _is_about_one(found, names[0]) else "beta"
        yield BETA_UNREAD(
            f"No column is read as the effect. {_naming(names)}",
            f"To read it, add {setting(field, names[0])}.",
        )
    elif z and "beta" not in rules and "effect_allele" in rules:
        has_frequency = (
            "effect_allele_frequency" in rules or "minor_allele_frequency" in found.columns
        )
        needs = [] if "n" in rules else ["the sample size, with `--set LABEL.sample_size=N`"]
        needs += [] if has_frequency else ["a column of allele frequencies, named EAF or MAF"]
        yield BETA_UNREAD(
            f"It has z-scores ({z}) but no effects, so it can only choose instruments.",
            f"To derive effects, give it {' and '.join(needs)}.",
        )


def _effect_allele(found: Assignment) -> Iterator[Notice]:
    unused = filter(None, [found.columns.get("minor_allele"), *found.free])
    names = [name for name in unused if found.evidence.could_hold(name, "effect_allele")]
    # An effect is seldom the minor allele's in every row, so that column is the last resort.
    likely = [name for name in names if not find("minor*|major*", [name])]
    pairs = [name for name in found.free if found.evidence.mostly(name, TWO_ALLELES)]
    if likely:
        choices = " or ".join(setting("effect_allele", name) for name in likely[:_SHOWN])
        names, advice = likely, f"add {choices}"
    elif pairs:
        first, second = (setting(field, pairs[0]) for field in ALLELES)
        names, advice = pairs, f"add {first} if it is the first in each cell, or else {second}"
    elif names:
        advice = f"add {setting('effect_allele', names[0])} only if every effect is for that allele"
    else:
        return
    yield EFFECT_ALLELE_UNREAD(
        f"No column is read as the effect allele. Alleles are in: {listing(names)}.",
        f"Check the study's documentation, then {advice}.",
    )


def _likeliest(found: Assignment, field: str, *, surely: bool) -> list[str]:
    """Rank the unread columns by agreement with the p-values, by name, and by their signs.

    With `surely` there is another way to the field, so signs alone are not worth a warning.
    """
    evidence, ranks = found.evidence, {}
    for name in found.free:
        values, heading = evidence.numbers(name), parse_heading(name)
        kinds = EFFECTS if field == "beta" else (field,)
        if (values == values.round()).all():
            continue
        if not evidence.could_hold(name, field):
            continue
        held = "odds_ratio" if field == "beta" and _is_about_one(found, name) else field
        known = {f: n for f, n in found.columns.items() if f not in kinds}
        agrees = evidence.agrees({**known, held: name})
        if held == "beta" and not agrees and _is_no_effect(found, name):
            continue
        if heading and heading.field not in (*kinds, "ci") and not agrees:
            continue
        is_named = bool(heading or _HINTS[field].intersection(words_of(name)))
        is_shaped = (values < 0).any() or held == "odds_ratio" or field == "standard_error"
        has_company = {"effect_allele", "standard_error"} & found.columns.keys()
        if agrees or is_named or (has_company and not surely and (is_shaped or len(values) < 5)):
            ranks[name] = (agrees is not True, not is_named, agrees is False, not is_shaped)
    return sorted(ranks, key=ranks.__getitem__)[:_SHOWN]


def _is_no_effect(found: Assignment, name: str) -> bool:
    """Say whether a column lacks the negative values of z, or is spread as frequencies are."""
    if _HINTS["beta"].intersection(words_of(name)) - {"b"}:  # B is also an allele's label.
        return False
    values, z = found.evidence.numbers(name), found.columns.get("z")
    is_like_shares = len(values) >= _FEWEST_FOR_A_PATTERN and (values > 0.5).any()
    if z and (found.evidence.numbers(z) < 0).any():
        return (values >= 0).all()
    return is_like_shares and values.is_between(0, 1).all()


def _is_about_one(found: Assignment, name: str) -> bool:
    values = found.evidence.numbers(name)
    return (values > 0).all() and values.is_between(0.5, 2).all() and (values > 1).any()


def _naming(names: Sequence[str]) -> str:
    return f"The likeliest is {names[0]}" + (f", then {listing(names[1:])}." if names[1:] else ".")
