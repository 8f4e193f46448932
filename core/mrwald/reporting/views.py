"""A result taken apart into its analyses, and which of them to put first."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias, cast

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mrwald.model.columns import MEASURES, Role
from mrwald.model.effects import Effects, Floats
from mrwald.model.findings import OUTLIER, Check
from mrwald.model.study_keys import StudyKey, StudyKeys, trait_of
from mrwald.output.storage import ResultTables
from mrwald.output.summary_table import OWN_HITS, TWO_SAMPLE, WITHIN
from mrwald.output.warnings import warnings_on
from mrwald.plugins.method import AT_TARGET
from mrwald.reporting.headings import capitalised
from mrwald.reporting.scales import Scale

Row: TypeAlias = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class View:
    """One analysis's share of a result.

    Attributes
    ----------
    record
        Its entry in the provenance.
    primary
        Its estimate to report, if any method gave one.
    """

    result: ResultTables
    exposure: str
    outcome: str
    record: Row
    primary: Row | None

    @property
    def exposure_title(self) -> str:
        """What a heading calls its exposure."""
        return exposure_title(self.exposure, self.result.provenance)

    @property
    def outcome_title(self) -> str:
        return outcome_title(self.outcome, self.result.provenance)

    @property
    def scale(self) -> Scale:
        return Scale.of(self.record)

    @property
    def outcome_unit(self) -> str | None:
        """`log odds` or `log hazard`, where the outcome's effects are known to be in one."""
        scale = self.scale
        return f"log {scale.multiplies}" if scale.multiplies and not scale.case_share else None

    @property
    def per(self) -> float:
        """How many units of the exposure the estimates are per. The SNPs' values are per one."""
        return float(self.record.get("per") or 1)

    @cached_property
    def snps(self) -> pl.DataFrame:
        return self.rows_of(self.result.instruments)

    @cached_property
    def snp_names(self) -> pl.Series:
        """Each instrument's rsID or position, or else its place in `snps`."""
        numbered = pl.format("#{}", pl.int_range(pl.len()) + 1)
        return self.snps.select(name=variant_name().fill_null(numbered)).to_series()

    def outliers(self, row: Row) -> list[str]:
        """Return the names of the SNPs that an estimate rejects."""
        return self.snp_names.filter(self.is_outlier(row["method"])).to_list()

    def is_outlier(self, method: str) -> NDArray[np.bool_]:
        """Mark the instruments that a method rejects."""
        return self.per_snp(f"{method}_{OUTLIER}") > 0

    @cached_property
    def estimates(self) -> list[Row]:
        """Every method's row, with or without an answer."""
        return [_parsed(row) for row in self.rows_of(self.result.estimates).to_dicts()]

    @property
    def answers(self) -> list[Row]:
        return [row for row in self.estimates if row["beta"] is not None]

    def conventional(self, *, on_target: bool = False) -> Row | None:
        """Return the best two-sample answer, or else the best from the target pair alone."""
        plain = [r for r in self.answers if not self.uses_target(r["method"]) and not on_target]
        rows = plain or [row for row in self.answers if row["method"].endswith(AT_TARGET)]
        return max(rows, key=lambda row: self.plugin(row["method"])["priority"] or 0, default=None)

    @cached_property
    def diagnostics(self) -> dict[str, Row]:
        rows = self.rows_of(self.result.diagnostics).to_dicts()
        return {row["name"]: _parsed(row) for row in rows}

    @property
    def trait(self) -> str | None:
        """The trait whose direct effect this is, in a multivariable analysis."""
        return self.record.get("trait")

    @property
    def is_cis(self) -> bool:
        """Whether the SNPs are all those of a region, correlated, and most of them null."""
        return bool(self.setting("cis"))

    @property
    def is_on_target(self) -> bool:
        """Whether the estimate to report uses the target exposure."""
        return bool(self.primary and self.uses_target(self.primary["method"]))

    def rows_of(self, table: pl.DataFrame) -> pl.DataFrame:
        labels = [self.exposure, self.record.get("joint", self.exposure)]
        return table.filter(pl.col("exposure").is_in(labels), outcome=self.outcome)

    def per_snp(self, name: str) -> Floats:
        """Return a numeric or true-or-false column of the instruments, with 0 for any gap."""
        if name not in self.snps or self.snps[name].dtype == pl.String:
            return np.zeros(self.snps.height)
        return self.snps[name].cast(pl.Float64).fill_null(0).to_numpy()

    def effects(self, role: Role) -> Effects:
        """Return the instruments' effects in one study. They are NaN for a pool of several."""
        keys = StudyKeys.in_table(self.snps.columns, by_trait=True) if self.trait else ()
        own = [k for k in keys if (k.role, k.trait) == (role, self.trait) and self._has(k)]
        key = own[0] if len(own) == 1 else StudyKey(role)
        columns = {
            name: self.snps[key.column(name)].cast(pl.Float64).to_numpy()
            for name in MEASURES
            if key.column(name) in self.snps
        }
        return Effects(columns.pop("beta"), columns.pop("se"), **cast("dict[str, Any]", columns))

    def _has(self, study: StudyKey) -> bool:
        return self.snps[study.column("beta")].null_count() < self.snps.height

    def setting(self, name: str) -> Any:
        """Return one of the settings that this analysis ran with."""
        provenance = self.result.provenance
        own = provenance.get("groups", {}).get(self.record.get("group"), {})
        return own.get(name, provenance["settings"].get(name))

    def studies(self, role: str) -> list[Row]:
        """Return what the provenance says of this analysis's files in one role."""
        group = self.record.get("group")
        found = [
            study
            for study in self.result.provenance["inputs"]
            if study["role"] == role and group in study.get("groups", [group])
        ]
        if role == "outcome":
            return [study for study in found if study["label"] == self.outcome]
        if self.trait and role != "selection":
            return [study for study in found if trait_of(study["label"]) == self.trait]
        if role == "exposure":
            return [s for s in found if s["label"] in (self.record["pools"] or [self.exposure])]
        # A batch of format 1 does not say which group each of these belongs to.
        return found if len(found) == 1 and role in (*self.record["roles"], "selection") else []

    def stated(self, key: str) -> object:
        """Return what the files say of the exposure, if the one that sets its unit does."""
        studies = self.studies("target_exposure") if self.is_on_target else []
        if key != "unit" or not self.is_on_target:
            studies += self.studies("exposure")
        return next(filter(None, (study.get("metadata", {}).get(key) for study in studies)), None)

    def plugin(self, name: str) -> Row:
        """Return what the provenance says of a method."""
        plugins: Sequence[Row] = self.result.provenance["plugins"]
        return next(plugin for plugin in plugins if plugin["name"] == name)

    def title(self, method: str) -> str:
        """Return what a method is called in mid-sentence."""
        return str(self.plugin(method)["title"])

    def heading(self, method: str) -> str:
        """Return what it is called at the start of a line."""
        return capitalised(self.title(method), method)

    @cached_property
    def tests(self) -> list[Row]:
        """The diagnostics that speak of the estimate to report, rather than of another fit."""
        found = {name: row for name, row in self.diagnostics.items() if row["status"] == "ok"}

        def applies(name: str) -> bool:
            if self.is_on_target:
                return name + AT_TARGET not in found
            return not {"target_exposure", "outcome"} <= {*self.plugin(name)["roles"]}

        return [row for name, row in found.items() if applies(name)]

    @property
    def strength(self) -> Row:
        """The diagnostic that measures the instruments' strength, or nothing."""
        ranked = [
            (c.priority, row)
            for row in self.tests
            for c in row["checks"]
            if c.assumption == "relevance"
        ]
        return max(ranked, key=lambda pair: pair[0])[1] if ranked else {}

    @property
    def colocalisation(self) -> float | None:
        """H4, from the diagnostic whose word on it counts most."""
        found = (row for row in self.tests if self.plugin(row["name"]).get("statistic") == "H4")
        best = max(
            found, key=lambda r: max((c.priority for c in r["checks"]), default=0), default=None
        )
        return best["statistic"] if best else None

    @property
    def indirect(self) -> Row:
        """The diagnostic that splits a trait's total effect into its two parts, or nothing."""
        return next((row for row in self.tests if self.trait and "indirect" in row["details"]), {})

    @cached_property
    def summary(self) -> Row:
        """Its row of the result's summary, or nothing if another analysis stands for it."""
        labels = {"analysis_exposure": self.exposure, "analysis_outcome": self.outcome}
        return next(self.result.summary.filter(**labels).iter_rows(named=True), {})

    @cached_property
    def warnings(self) -> pl.DataFrame:
        """Those on the estimate to report."""
        if not self.primary:
            return self.result.warnings.clear()
        return warnings_on(self.result.warnings, self.primary, self.record.get("joint"))

    def flags(self, row: Row) -> str:
        """Return the codes of the warnings on a row, without those of mere notes."""
        return ",".join(
            code for code in (row["warnings"] or "").split(",") if code not in self._notes
        )

    @cached_property
    def _notes(self) -> set[str]:
        own = self.result.warnings.filter(pl.col("outcome").fill_null(self.outcome) == self.outcome)
        graver = own.filter(pl.col("severity") != "note")["code"]
        return set(own["code"].unique()) - set(graver.unique())

    def two_sample(self, methods: Iterable[str]) -> list[str]:
        return [name for name in methods if not self.uses_target(name)]

    def uses_target(self, method: str) -> bool:
        """Say whether a method's estimate is per unit of the target exposure."""
        return "target_exposure" in self.plugin(method)["roles"]


def exposure_title(label: str, record: Row) -> str:
    """Return a label, or in a plan with populations the trait that `BMI_AFR:pooled` stands for."""
    group, _, source = label.rpartition(":")
    for design in (one for one in record.get("populations", ()) if one["group"] == group):
        how = {WITHIN: " [within]", OWN_HITS: " [own hits]", TWO_SAMPLE: f" from {source}"}
        return f"{design['exposure']}{how.get(design['design'], '')}"
    return label


def outcome_title(label: str, record: Row) -> str:
    """Return a label, or in a plan with populations 'CHD in AFR' for `CHD_AFR`."""
    for design in record.get("populations", ()):
        trait = label.removesuffix(f"_{design['population']}")
        if trait != label and trait in design["outcomes"]:
            return f"{trait} in {design['population']}"
    return label


def with_titles(warnings: pl.DataFrame, record: Row) -> pl.DataFrame:
    """Return warnings with their analyses named for a reader."""
    if not record.get("populations"):
        return warnings
    return warnings.with_columns(
        pl.col(role).replace({x: title(x, record) for x in warnings[role].drop_nulls().unique()})
        for role, title in (("exposure", exposure_title), ("outcome", outcome_title))
    )


def views_of(result: ResultTables) -> list[View]:
    """Return every analysis of a small result. `Overview` picks those of a large one."""
    primary = {
        (row["exposure"], row["outcome"]): _parsed(row)
        for row in result.estimates.filter("primary").to_dicts()
    }
    records: Sequence[Row] = list(result.provenance["analyses"])
    pairs = [(record["exposure"], record["outcome"]) for record in records]
    return [View(result, *p, r, primary.get(p)) for p, r in zip(pairs, records, strict=True)]


def headlines(views: Sequence[View]) -> list[View]:
    """Return the analyses to report: each pool with an answer stands for its members."""
    pooled = {(x, view.outcome) for view in views if view.primary for x in view.record["pools"]}
    return [view for view in views if (view.exposure, view.outcome) not in pooled]


def sole_analysis(views: Sequence[View]) -> View | None:
    """Return the one analysis, if there is only one. Its weakest trait stands for several."""

    def strength(view: View) -> float:
        return view.strength.get("statistic") or math.inf

    analyses = {(view.record.get("joint", view.exposure), view.outcome) for view in views}
    return min(views, key=strength) if len(analyses) == 1 else None


def by_evidence(views: Iterable[View]) -> list[View]:
    """Sort by the p-value of the estimate to report, smallest first."""

    def weakness(view: View) -> tuple[float, float]:
        # Beyond 1e-308 every p-value is zero.
        row = view.primary
        return (row["p_value"], -abs(z_score(row))) if row else (math.inf, 0)

    return sorted(views, key=weakness)


def by_outcome(views: Iterable[View]) -> dict[str, list[View]]:
    """Group the analyses, keeping their order."""
    grouped: dict[str, list[View]] = {}
    for view in views:
        grouped.setdefault(view.outcome, []).append(view)
    return grouped


def with_same_outcomes(few: Iterable[View], views: Iterable[View]) -> list[View]:
    """Return all the analyses of those outcomes that a few are of."""
    grouped = by_outcome(views)
    return [view for outcome in by_outcome(few) for view in grouped[outcome]]


def featured(views: Sequence[View], most: int, most_outcomes: int | None = None) -> list[View]:
    """Return all the analyses if they fit, else those of the outcomes with the most evidence."""
    grouped = by_outcome(views)
    if len(views) <= most and len(grouped) <= (most_outcomes or most):
        return [view for group in grouped.values() for view in group]
    leading = by_outcome(by_evidence(headlines(views)))
    first, *others = list(leading)[:most_outcomes]
    kept = list(dict.fromkeys([*leading[first], *grouped[first]]))[:most]
    chosen = [view for view in grouped[first] if view in kept]
    for outcome in others:
        if len(chosen) + len(grouped[outcome]) > most:
            break
        chosen += grouped[outcome]
    return chosen


def z_score(row: Row) -> float:
    """Return an estimate in units of its standard error."""
    beta: float = row["beta"]
    se: float = row["se"]
    return beta / se if se else beta and math.copysign(math.inf, beta)


def variant_name() -> pl.Expr:
    """Name a variant by its rsID, or else by its position."""
    position = pl.concat_str("chromosome", "base_pair_location", separator=":")
    return pl.coalesce("rsid", position)


def _parsed(row: Row) -> Row:
    checks = [Check(**check) for check in json.loads(row["checks"] or "[]")]
    return {**row, "details": json.loads(row["details"] or "{}"), "checks": checks}
