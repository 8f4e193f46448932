"""The rules for the effect, its standard error, the p-value and the sample size."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from statistics import NormalDist

import polars as pl

from mrwald import Notice, WarningKind
from mrwald_io.tables.meaning.fields import P_IS_BOUND, Rule
from mrwald_io.tables.names import find

RATIO_SCALES = {"odds_ratio": "log_odds", "hazard_ratio": "log_hazard"}

_INTERVAL_WIDTH = 2 * NormalDist().inv_cdf(0.975)
_LN_10 = math.log(10)
_FLOOR = 300  # Beyond this -log10 p, programs write 0 or their smallest number.
_BOUND = r"(-?[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?)"
_INTERVAL = rf"^[\[(]?\s*{_BOUND}\s*(?:[,;\u2013-]|to)\s*{_BOUND}\s*(?:[\])](?:\s.*)?)?$"
DIRECTION = r"(?i)\b(in|de)crease\b"
"""What the GWAS Catalog writes after the interval of an effect that is no odds ratio."""

EFFECTS_FROM_Z = WarningKind(
    "effects_from_z",
    severity="warning",
    meaning="The study has only z-scores, so its effects are derived from z, the sample size and "
    "the allele frequency.",
    remedy="They are in standard deviations of the trait, not in its units or in log odds.",
)
STANDARD_ERROR_FROM_P = WarningKind(
    "standard_error_from_p",
    severity="note",
    meaning="The study has no standard errors, so they are derived from its effects and p-values.",
    remedy="That assumes a two-sided Wald test, and is only as exact as the digits given.",
)


def first_of(rules: Sequence[Rule]) -> Rule:
    """Return the rule that takes, in each row, the first value that these give."""
    if len(rules) == 1:
        return rules[0]
    return Rule(", else ".join(r.how for r in rules), pl.coalesce(r.value for r in rules))


def p_rule(columns: Mapping[str, str]) -> Rule | None:
    """Return the rule for -log10 p. A plain p comes first, as logarithms are often rounded."""
    logs = []
    if name := columns.get("neg_log_10_p_value"):
        logs.append(Rule(name, pl.col("neg_log_10_p_value")))
    if name := columns.get("log_10_p_value"):
        logs.append(Rule(f"|{name}|", pl.col("log_10_p_value").abs()))
    if name := columns.get("ln_p_value"):
        # Pan-UKB has used one heading for both p and ln p. The sign tells them apart, except 0.
        cell = pl.col("ln_p_value")
        value = pl.when(cell < 0).then(-cell / _LN_10).when(cell > 0).then(0 - cell.log10())
        logs.append(Rule(f"{name}, as ln p where negative", value))
    name = columns.get("p_value")
    plain = Rule(f"-log10 {name}", pl.col("p_value")) if name else None
    return with_fallback(plain, first_of(logs)) if logs else plain


def with_fallback(p: Rule | None, fallback: Rule) -> Rule:
    """Return the rule for -log10 p that turns to another where p is missing or has underflowed."""
    if p is None:
        return fallback
    exact = pl.when(p.value < _FLOOR).then(p.value)
    return Rule(first_of([p, fallback]).how, pl.coalesce(exact, fallback.value, p.value))


def size_rule(columns: Mapping[str, str], names: Sequence[str], known: Rule | None) -> Rule | None:
    """Return the rule for the sample size; `known` is one that holds for the whole study."""
    rules = []
    if name := columns.get("n"):
        rules.append(Rule(name, pl.col("n")))
    elif "n_cases" in columns and "n_controls" in columns:
        how = f"{columns['n_cases']} + {columns['n_controls']}"
        rules.append(Rule(how, pl.col("n_cases") + pl.col("n_controls")))
    counts = [hit for name in names if (hit := re.fullmatch(r"(?i)FRQ_[AU]_(\d+)", name))]
    if known:
        rules.append(known)
    elif len(counts) == 2 and not rules:
        total = float(sum(int(hit[1]) for hit in counts))
        rules.append(Rule(f"the counts in {counts[0][0]} and {counts[1][0]}", pl.lit(total)))
    return first_of(rules) if rules else None


def effect_rules(
    columns: Mapping[str, str], sample: pl.DataFrame, others: Mapping[str, Rule]
) -> tuple[dict[str, Rule], list[Notice]]:
    """Return the rules for beta and its standard error, given those for p, n and frequency."""
    betas = [Rule(columns["beta"], pl.col("beta"))] if "beta" in columns else []
    if not betas or not _gives_values(betas[0], sample):
        betas += [_ratio_rule(columns, f) for f in RATIO_SCALES if f in columns]
    errors = []
    if name := columns.get("standard_error"):
        errors.append(Rule(name, pl.col("standard_error")))
    notices: list[Notice] = []
    if not any(_gives_values(rule, sample) for rule in betas) and "z" in columns:
        if errors and _gives_values(errors[0], sample):
            betas.append(Rule(f"{columns['z']} * {errors[0].how}", pl.col("z") * errors[0].value))
        elif error := _standardised_error(columns, others):
            betas.append(Rule(f"{columns['z']} * its standard error", pl.col("z") * error.value))
            errors.append(error)
            finding = (
                f"It has no effects, so they are derived from {columns['z']}, the sample size and "
                "the frequency."
            )
            notices.append(EFFECTS_FROM_Z(finding))
    if betas and not any(_gives_values(rule, sample) for rule in errors):
        derived = _derived_errors(columns, first_of(betas), others.get("neg_log_10_p_value"))
        for rule, notice in derived:
            if _gives_values(rule, sample):
                errors.append(rule)
                notices += [notice] if notice else []
                break
    found = {"beta": betas, "standard_error": errors}
    return {name: first_of(rules) for name, rules in found.items() if rules}, notices


def _ratio_rule(columns: Mapping[str, str], field: str) -> Rule:
    name, ratio = columns[field], pl.col(field)
    if "ci" not in columns or not find("or_or_beta|beta_or_or", [name]):
        return Rule(f"ln {name}", ratio.log())
    way = pl.col("ci").str.extract(DIRECTION).str.to_lowercase()
    value = pl.when(way == "in").then(ratio).when(way == "de").then(-ratio).otherwise(ratio.log())
    return Rule(f"{name}, with the sign that {columns['ci']} gives, else its ln", value)


def interval_rules(columns: Mapping[str, str], error: Rule | None) -> dict[str, Rule]:
    """Return the bounds for the host to check, unless the standard error was derived from them."""
    used = error.value.meta.root_names() if error else ["ci", "ci_lower"]
    if "ci_lower" in columns and "ci_upper" in columns and "ci_lower" not in used:
        return {field: Rule(columns[field], pl.col(field)) for field in ("ci_lower", "ci_upper")}
    if "ci" in columns and "ci" not in used:
        bounds = zip(("ci_lower", "ci_upper"), _bounds(), strict=True)
        return {field: Rule(columns["ci"], value) for field, value in bounds}
    return {}


def _bounds() -> tuple[pl.Expr, pl.Expr]:
    cell = pl.col("ci").str.replace_all("\u2212", "-")
    low, high = (cell.str.extract(_INTERVAL, part).cast(pl.Float64) for part in (1, 2))
    falls = cell.str.contains(r"(?i)\bdecrease\b") & (high > 0)
    return pl.when(falls).then(-high).otherwise(low), pl.when(falls).then(-low).otherwise(high)


def _gives_values(rule: Rule, sample: pl.DataFrame) -> bool:
    if rule.value.meta.is_column():
        return bool(sample[rule.value.meta.output_name()].count())
    return bool(sample.select(rule.value.count()).item())


def _standardised_error(columns: Mapping[str, str], others: Mapping[str, Rule]) -> Rule | None:
    """Zhu et al. 2016, Nature Genetics 48:481, for a trait of unit variance."""
    frequency, n = others.get("effect_allele_frequency"), others.get("n")
    if frequency is None and (name := columns.get("minor_allele_frequency")):
        frequency = Rule(name, pl.col("minor_allele_frequency"))
    if frequency is None or n is None:
        return None
    precision = 2 * frequency.value * (1 - frequency.value) * (n.value + pl.col("z") ** 2)
    return Rule(
        f"1 / sqrt(2f(1 - f)(n + z^2)), with f from {frequency.how}", _positive(precision**-0.5)
    )


def _derived_errors(
    columns: Mapping[str, str], beta: Rule, p: Rule | None
) -> Iterator[tuple[Rule, Notice | None]]:
    """Yield the ways to a standard error, the most exact first."""
    if "ci_lower" in columns and "ci_upper" in columns:
        how = f"the 95% interval from {columns['ci_lower']} to {columns['ci_upper']}"
        yield Rule(how, _from_interval(beta.value, pl.col("ci_lower"), pl.col("ci_upper"))), None
    if name := columns.get("ci"):
        yield Rule(f"the 95% interval in {name}", _from_interval(beta.value, *_bounds())), None
    if name := columns.get("z"):
        yield Rule(f"{beta.how} / {name}", _positive((beta.value / pl.col("z")).abs())), None
    if p:
        exact = pl.when(~pl.col(P_IS_BOUND)).then(p.value) if P_IS_BOUND in columns else p.value
        rule = Rule(f"{beta.how} / the z of its p-value", error_from_p(beta.value, exact))
        finding = "It has no standard errors, so they are derived from the effects and p-values."
        yield rule, STANDARD_ERROR_FROM_P(finding)


def _from_interval(beta: pl.Expr, low: pl.Expr, high: pl.Expr) -> pl.Expr:
    # The bounds are those of a ratio if beta lies nearer the middle of their logarithms.
    off_as_ratio = ((low.log() + high.log()) / 2 - beta).abs()
    is_ratio = (low > 0) & (off_as_ratio < ((low + high) / 2 - beta).abs())
    around_beta = beta.is_between(pl.min_horizontal(low, high), pl.max_horizontal(low, high))
    # A ratio's lower bound may be rounded to 0, and then says nothing of the error.
    width = (
        pl.when(is_ratio).then((high / low).log()).when(around_beta & (low != 0)).then(high - low)
    )
    return _positive(width.abs() / _INTERVAL_WIDTH)


def error_from_p(beta: pl.Expr, neg_log_10_p: pl.Expr) -> pl.Expr:
    """Return the standard error that a two-sided normal test implies."""

    def distance(values: pl.Series) -> pl.Series:
        from scipy import special  # Slow to import, and most studies never need it.

        log_tail = -values.to_numpy() * _LN_10 - math.log(2)
        return pl.Series(-special.ndtri_exp(log_tail), nan_to_null=True)

    z = pl.when(neg_log_10_p > 0).then(neg_log_10_p).map_batches(distance, pl.Float64)
    return _positive(beta.abs() / z)


def p_from_z(name: str) -> Rule:
    """Return the rule for -log10 p in a table that has only z-scores."""

    def tail(z: pl.Series) -> pl.Series:
        from scipy import special

        log_p = special.log_ndtr(-z.abs().to_numpy()) + math.log(2)
        return pl.Series(-log_p / _LN_10, nan_to_null=True).clip(lower_bound=0)

    return Rule(f"from {name}", pl.col("z").map_batches(tail, pl.Float64))


def _positive(value: pl.Expr) -> pl.Expr:
    return pl.when(value.is_finite() & (value > 0)).then(value)
