"""What was assumed, stated or measured of the people that studies share, and what came of it."""

from collections.abc import Iterator

from mrwald.model.findings import Check
from mrwald.reporting.phrases import listing, typeset
from mrwald.reporting.views import Row, View


def is_corrected(view: View) -> bool:
    """Say whether the estimate to report allows for any overlap, or selection in the target."""
    can = view.primary and view.plugin(view.primary["method"])["corrects_overlap"]
    return bool(can and view.record.get("sampling", {}).get("outcome_correlation") is not None)


def is_measured(view: View) -> bool:
    """Say whether LD-score regression measured the overlap, now or in the run that made a table."""
    measured = view.record.get("measured") or {}
    return bool(measured.get("overlap") or view.record.get("sampling", {}).get("overlap_se"))


def overlap_check(view: View) -> Check:
    """Answer the question of overlap, for the estimate to report."""
    sampling = view.record.get("sampling", {})
    overlap = sampling.get("overlap") or {}
    is_chosen_in_target = view.is_on_target and sampling.get("selected_on") == "target_exposure"
    evidence, meaning = list(_correlations(view)), ""
    if overlap:
        is_stated = overlap.keys() - sampling.get("overlap_se", {}).keys()
        verdict = "Yes, as stated." if is_stated else "Yes, as measured."
    elif is_chosen_in_target:
        verdict = "The SNPs were chosen in the target cohort."
    elif is_measured(view):
        stated = (view.setting(name) for name in ("shared_samples", "overlap_correlation"))
        is_overruled = any(value is not None for value in stated)
        verdict = "No, as stated." if is_overruled else "Not detectably."
    else:
        verdict = "No overlap was assumed."
        can_measure = not (view.trait or view.is_cis or view.setting("ld_scores"))
        evidence += ["Given whole GWAS files, --ld-scores measures it."] * can_measure
        meaning = "People who are in both studies draw the estimate towards the observational one."
        if view.is_on_target:
            meaning = (
                "The exposure studies are taken to share nobody with the target cohort. If they "
                "do, the interval can be far off."
            ) + " --shared-samples states a known overlap." * can_measure
    if overlap or is_chosen_in_target:
        evidence += _consequences(view)
    return Check(
        assumption="samples",
        question="Do the samples overlap?",
        verdict=verdict,
        evidence=" ".join(evidence),
        meaning=meaning,
    )


def _correlations(view: View) -> Iterator[str]:
    sampling, measured = view.record.get("sampling", {}), view.record.get("measured") or {}
    errors, used = sampling.get("overlap_se", {}), sampling.get("overlap") or {}
    other = "target exposure" if "target_exposure" in view.record["roles"] else "outcome"

    def of_each(values: dict[str, str]) -> str:
        return listing(f"{v} for {k}" if view.record["pools"] else v for k, v in values.items())

    # A table keeps only the values that were used.
    found = measured.get("overlap") or {
        k: {"value": used[k], "se": errors[k]} for k in errors if k in used
    }
    if stated := {key: typeset(f"{r:.2f}") for key, r in used.items() if key not in errors}:
        yield f"Their errors are correlated with the {other}'s at {of_each(stated)}."
    if found:
        values = of_each({label: _with_error(entry) for label, entry in found.items()})
        yield f"LD-score regression puts their errors' correlation with the {other}'s at {values}."
    entry = measured.get("outcome_correlation")
    if not entry and (se := sampling.get("outcome_correlation_se")):
        entry = {"value": sampling["outcome_correlation"], "se": se}
    if entry:
        yield f"For the target exposure and the outcome it is measured as {_with_error(entry)}."


def _with_error(entry: Row) -> str:
    return typeset(f"{entry['value']:.2f} (SE {entry['se']:.3f})")


def _consequences(view: View) -> Iterator[str]:
    if is_corrected(view):
        yield "The estimate corrects for that."
    elif view.is_on_target:
        yield "It is not corrected for."
    else:
        yield (
            "That is not corrected for. It draws the estimate towards the observational "
            "association, the more so if the SNPs are weak or were chosen on the exposure study."
        )
    if row := view.record.get("uncorrected"):
        beta, low, high = (view.scale.text(row[name]) for name in ("beta", "ci_low", "ci_high"))
        name = f"the {view.scale.name.lower()}" if view.scale.multiplies else "it"
        yield f"Uncorrected, {name} is {typeset(f'{beta} (95% CI {low} to {high})')}."
