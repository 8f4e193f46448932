"""The forest plots of an analysis: of its methods, and of its SNPs."""

from collections.abc import Sequence
from typing import Final

import numpy as np
import polars as pl

from mrwald.reporting.answers import per_amount, trait_name
from mrwald.reporting.figures import style
from mrwald.reporting.figures.forest_layout import Entry, Forest, Mark, Section
from mrwald.reporting.figures.style import Choices, Drawing, NothingToDrawError
from mrwald.reporting.phrases import counted
from mrwald.reporting.scales import Limits, limits_of
from mrwald.reporting.views import Row, View, by_evidence, headlines

_MOST_EXPOSURES: Final = 60
_ON_TARGET: Final = Mark(style.BLUE, "o", "Uses the target exposure")
_TWO_SAMPLE: Final = Mark(style.VERMILION, "s", "Assumes the populations alike")
_OUTLIER: Final = Mark(style.VERMILION, "o", "Outlier")


def _label(views: Sequence[View]) -> str:
    """Return 'Odds ratio for CHD per SD of BMI', on two lines if it is long."""
    scale, outcome = views[0].scale, style.short(views[0].outcome_title, 20)
    what = f"{scale.name} for {outcome}" if scale.multiplies else f"Effect on {outcome}"
    amounts, traits = ({name(view) for view in views} for name in (per_amount, trait_name))
    if len(amounts) > 1:
        return what
    per = amounts.pop()
    if len(traits) == 1 and not (trait := traits.pop()).startswith("the exposure"):
        per += f" of {style.short(trait, 16)}"
    return ("\n" if len(what + per) > 34 else " ").join([what, per])


def _entry(view: View, row: Row) -> Entry:
    return Entry(
        style.method_name(view, row["method"]),
        row["beta"],
        limits_of(row),
        row["n_snps"],
        row["p_value"],
        _ON_TARGET if view.uses_target(row["method"]) else _TWO_SAMPLE,
        row["primary"],
    )


def forest(views: Sequence[View], choices: Choices) -> Drawing:
    """The methods' estimates for one outcome, under the exposure study that they came from."""
    answered = [view for view in views if view.primary]
    if not answered:
        raise NothingToDrawError(views[0], "No method gave an estimate.")
    label, total = _label(answered), len(answered)
    label += "\nwith the other traits held fixed" if views[0].trait else ""
    if total > _MOST_EXPOSURES:
        answered = by_evidence(answered)[:_MOST_EXPOSURES]
        label += f"\nShown: the {_MOST_EXPOSURES} strongest of {total:,}"
    leading, rows = headlines(answered), {view: choices.among(view) for view in answered}
    sections = [
        Section(view.exposure_title, [_entry(view, row) for row in rows[view]])
        for view in answered
        if rows[view]
    ]
    if not sections:
        raise NothingToDrawError(views[0], "None of the chosen methods gave an estimate.")
    sole = leading[0] if len(leading) == 1 else None
    overall = (
        _entry(sole, sole.primary) if sole and sole.primary in rows[sole] and sole.primary else None
    )
    return Forest(sections, views[0].scale, label, overall).drawing(choices.width)


def single_snps(view: View, choices: Choices) -> Drawing:
    """Each SNP's own ratio, on the study that sets the unit of the estimate to report."""
    if view.trait or view.is_cis or not view.primary:
        raise NothingToDrawError(view, "It needs an estimate for one trait, on independent SNPs.")
    on_target = view.is_on_target
    x, y = view.effects("target_exposure" if on_target else "exposure"), view.effects("outcome")
    with np.errstate(all="ignore"):
        ratio, se = y.beta / x.beta, y.se / np.abs(x.beta)
    rows = pl.DataFrame({"name": view.snp_names, "beta": ratio, "se": se})
    rows = rows.filter(pl.col("beta", "se").is_finite().pipe(pl.all_horizontal)).sort("se", "name")
    if rows.is_empty():
        raise NothingToDrawError(view, "No SNP has an effect on the exposure, so none has a ratio.")
    reach = style.Z_95 * pl.col("se")
    rows = rows.with_columns(ci_low=pl.col("beta") - reach, ci_high=pl.col("beta") + reach)
    overall = [row["method"] for row in choices.among(view, on_target=on_target)]
    return of_snps(view, choices, rows, overall, "most precise").drawing(choices.width)


def of_snps(
    view: View,
    choices: Choices,
    rows: pl.DataFrame,
    overall: Sequence[str],
    first: str,
    label: str = "",
) -> Forest:
    """The `first` SNPs, given per unit of the exposure, over the estimates of some methods."""
    shown = rows.head(choices.most_snps or rows.height).sort("beta", maintain_order=True)
    outliers = {
        name for row in view.answers if row["method"] in overall[:1] for name in view.outliers(row)
    }
    k = view.per
    snps = [
        Entry(
            name,
            k * beta,
            Limits([(k * low, k * high)]),
            mark=_OUTLIER if name in outliers else Mark(),
        )
        for name, beta, low, high in shown.select("name", "beta", "ci_low", "ci_high").iter_rows()
    ]
    by_method = {row["method"]: row for row in view.answers}
    totals = [
        _entry(view, by_method[name])._replace(
            mark=Mark(style.BLUE), is_main=True, n_snps=None, p_value=None
        )
        for name in overall
        if name in by_method
    ]
    if not snps:
        raise NothingToDrawError(view, "It has no rows.")
    count = counted(view.snps.height, "SNP")
    note = f"The {shown.height:,} {first} of {count}" if shown.height < view.snps.height else count
    return Forest(
        [Section("", snps), *([Section("", totals)] if totals else [])],
        view.scale,
        "\n".join(filter(None, [_label([view]), label])),
        totals[0] if totals else None,
        (view.exposure_title, note),
        is_dense=True,
    )
