"""What to show of a result of any size: its summary, ranked, and a few analyses in full.

A result may hold a million analyses, so only the featured few ever become Python objects.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Final, NamedTuple

import polars as pl

from mrwald.errors import unknown_name
from mrwald.model.notice import SEVERITIES
from mrwald.output import summary_table
from mrwald.output.storage import ResultTables, subset
from mrwald.output.summary_table import ACROSS, ANALYSIS, META, OWN_HITS, TWO_SAMPLE, WITHIN
from mrwald.output.tables import INTERVAL
from mrwald.output.wording import LEVEL
from mrwald.plugins.manager import PLUGIN_FAILED
from mrwald.reporting.answers import is_in_doubt, per_amount, trait_name
from mrwald.reporting.phrases import counted, listing
from mrwald.reporting.scales import Limits, Scale, limits_of
from mrwald.reporting.views import Row, View, headlines, views_of

MOST_RANKED: Final = 30
_MOST_PAIRS: Final = 12
"""Their forest, of four populations each, fills a page."""
MOST_IN_FULL: Final = 4
"""Up to this many answers each get a sentence, and more get a table."""
_MOST_READ_WHOLE: Final = 200
_PAIR: Final = ["exposure", "outcome"]


class Design(NamedTuple):
    """A design of a plan with populations: its name in a narrow table, and what it is."""

    name: str
    meaning: str


DESIGNS: Final = {
    ACROSS: Design("across", "MR-Wald, with the other populations' studies as its instrument"),
    OWN_HITS: Design("own hits", "MR-Wald on the population's own hits, corrected for that choice"),
    WITHIN: Design("within", "a conventional analysis of the population's own two studies"),
    TWO_SAMPLE: Design("two-sample", "the exposure study is of another population, so may bias it"),
}


class Question(NamedTuple):
    """A row of the summary, with its analysis if that is featured. A meta-analysis has none."""

    row: Row
    view: View | None = None

    @property
    def is_meta(self) -> bool:
        return bool(self.row["population"] == META and self.row["analysis_exposure"] is None)

    @property
    def scale(self) -> Scale:
        """The scale that the summary states, which all the populations of a pair can share."""
        return Scale.of(self.row)

    @property
    def limits(self) -> Limits:
        if self.view and self.view.primary:
            return limits_of(self.view.primary)
        return Limits([(self.row["ci_low"], self.row["ci_high"])])

    @property
    def numbers(self) -> tuple[str, str]:
        """Its estimate and limits, for a table."""
        estimate, limits = self.scale.aligned(self.row["beta"], self.limits)
        return estimate, limits + self.limits.dagger

    @property
    def absence(self) -> str:
        """What stands in place of its numbers, if it has no estimate."""
        return "not combined" if self.is_meta else "none"

    @property
    def is_in_doubt(self) -> bool:
        return bool(self.row["severity"] == SEVERITIES[0])

    @property
    def marks(self) -> str:
        """The signs that follow it in a grid, as `GRID_KEY` explains them."""
        found = (_passes(self.row["p_fdr"]), _passes(self.row.get("p_difference_fdr")))
        return "*" * found[0] + "#" * found[1] + "?" * self.is_in_doubt


GRID_KEY: Final = {
    "*": f"FDR-adjusted p < {LEVEL}",
    "#": f"the populations differ, at FDR-adjusted p < {LEVEL}",
    "?": "in doubt, for a serious warning",
}


class Grid(NamedTuple):
    """An answer for each exposure and outcome, of those with the most evidence."""

    exposures: list[str]
    outcomes: list[str]
    cells: dict[tuple[str, str], Question]
    cuts: list[str]

    @property
    def key(self) -> list[str]:
        """Explain the marks that are used, and say what was left out."""
        used = "".join(cell.marks for cell in self.cells.values() if cell.row["beta"] is not None)
        return [f"{mark} {text}." for mark, text in GRID_KEY.items() if mark in used] + self.cuts


class Overview:
    """A result, or its part with some labels. They may name questions or analyses."""

    def __init__(
        self, result: ResultTables, exposures: Sequence[str] = (), outcomes: Sequence[str] = ()
    ) -> None:
        self.result, self.count = result, len(result.provenance["analyses"])
        self.has_populations = bool(result.provenance.get("populations"))
        self._labels = {
            r: given for r, given in zip(_PAIR, (exposures, outcomes), strict=True) if given
        }
        self.summary = result.summary
        for role, labels in self._labels.items():
            order = {label: place for place, label in enumerate(labels)}
            places = (pl.col(c).replace_strict(order, default=None) for c in (role, ANALYSIS[role]))
            place = pl.coalesce(places)
            self.summary = self.summary.filter(place.is_not_null()).sort(place, maintain_order=True)

    @property
    def is_whole(self) -> bool:
        """Whether `part` is the whole result."""
        return self.count <= _MOST_READ_WHOLE

    @property
    def is_few(self) -> bool:
        """Whether each answer can have its own sentence."""
        return self.summary.height <= MOST_IN_FULL and not self.has_populations

    @cached_property
    def has_several_outcomes(self) -> bool:
        return self.summary["analysis_outcome"].drop_nulls().n_unique() > 1

    @cached_property
    def questions(self) -> pl.DataFrame:
        """The summary without its meta-analyses."""
        if not self.has_populations:
            return self.summary
        return self.summary.filter(pl.col("analysis_exposure").is_not_null())

    @cached_property
    def pairs(self) -> pl.DataFrame:
        """One row for each exposure and outcome: its meta-analysis, if it has one."""
        if not self.has_populations:
            return self.summary
        is_meta = pl.col("analysis_exposure").is_null()
        ranked = self.summary.sort(
            is_meta, pl.col("beta").is_not_null(), descending=True, maintain_order=True
        )
        order = self.summary.select(_PAIR).unique(maintain_order=True)
        return order.join(ranked.unique(_PAIR, keep="first"), on=_PAIR, maintain_order="left")

    @cached_property
    def _leading(self) -> pl.DataFrame:
        if not self.has_populations:
            return strongest(self.summary, MOST_RANKED)
        top = strongest(self.pairs, _MOST_PAIRS).select(_PAIR)
        if self.pairs.height <= _MOST_PAIRS:
            top = self.pairs.select(_PAIR)
        return top.join(self.summary, on=_PAIR, maintain_order="left_right")

    @cached_property
    def leading(self) -> list[Question]:
        """The strongest questions. With populations, they are all those of the strongest pairs."""
        views = {(view.exposure, view.outcome): view for view in self._all_views}
        rows = self._leading.to_dicts()
        return [
            Question(r, views.get((r["analysis_exposure"], r["analysis_outcome"]))) for r in rows
        ]

    def by_pair(self) -> dict[tuple[str, str], list[Question]]:
        """Return the leading questions under their exposure and outcome."""
        grouped: dict[tuple[str, str], list[Question]] = {}
        for question in self.leading:
            grouped.setdefault((question.row["exposure"], question.row["outcome"]), []).append(
                question
            )
        return grouped

    @cached_property
    def part(self) -> ResultTables:
        """A result that holds every featured analysis, and is small enough to read."""
        if self.is_whole:
            return self.result
        rows = self.summary if self._labels else self._leading
        wanted = rows.select(*ANALYSIS.values()).drop_nulls().rows()
        # An exposure study that was pooled has no row in the summary.
        every = self.result.summary
        named = {*every["exposure"].unique(), *every["analysis_exposure"].unique()}
        if members := set(self._labels.get("exposure", ())) - named:
            outcomes = (
                self._labels.get("outcome") or every["analysis_outcome"].drop_nulls().unique()
            )
            wanted += [(member, outcome) for member in members for outcome in outcomes]
        return subset(self.result, wanted)

    @cached_property
    def _all_views(self) -> list[View]:
        return views_of(self.part)

    @cached_property
    def views(self) -> list[View]:
        """The featured analyses. Of a population's several designs, that is the reported one."""
        if self.has_populations and not self._labels:
            return [question.view for question in self.leading if question.view]
        views = self._all_views
        for role, labels in self._labels.items():
            names = self.result.summary.select(role, *ANALYSIS.values()).filter(
                pl.col(role).is_in(labels)
            )
            asked = {(x, y): name for name, x, y in names.iter_rows()}
            found = {
                label: [
                    v
                    for v in views
                    if label in (getattr(v, role), asked.get((v.exposure, v.outcome)))
                ]
                for label in labels
            }
            for label in (label for label in labels if not found[label]):
                known = {*self.result.summary[role].unique(), *(getattr(v, role) for v in views)}
                raise unknown_name(role, label, known - {label})
            views = list(dict.fromkeys(view for group in found.values() for view in group))
        return views

    @property
    def detailed(self) -> list[View]:
        """The featured analyses that kept their SNPs, as a screen's do only if they are hits."""
        return [view for view in self.views if not view.record.get("screened")]

    @property
    def has_estimate(self) -> bool:
        """Whether any method gave any estimate."""
        return self.summary["beta"].count() > 0 or any(view.answers for view in self.views)

    @property
    def is_rescaled(self) -> bool:
        """Whether `--per` changed any featured estimate."""
        return any(view.per != 1 for view in self.views)

    @property
    def units(self) -> str:
        """Say how much of each exposure the featured estimates are per."""
        traits: dict[str, dict[str, None]] = {}
        for view in (view for view in headlines(self.views) if view.primary):
            traits.setdefault(per_amount(view), {})[trait_name(view)] = None
        if len(traits) == 1 and len(next(iter(traits.values()))) > 1:
            return f"Effects are {next(iter(traits))} of each exposure."
        each = "; ".join(f"{per} of {listing(names, 8)}" for per, names in traits.items())
        return each and f"Effects are {each}."

    def grid(self, most_exposures: int, most_outcomes: int) -> Grid:
        """Return the pairs by exposure and outcome, in the result's order if they all fit."""
        pairs, shown, cuts = self._with_pooled_studies(), {}, []
        for role, most in (("exposure", most_exposures), ("outcome", most_outcomes)):
            best = pairs.group_by(role, maintain_order=True).agg(pl.col("p_value").min())
            if best.height > most:
                cuts.append(f"Top {most} of {best.height:,} {role}s.")
                best = best.sort("p_value", nulls_last=True, maintain_order=True).head(most)
            shown[role] = best[role].to_list()
        rows = pairs.filter(pl.col(role).is_in(labels) for role, labels in shown.items())
        views = {(view.exposure, view.outcome): view for view in self._all_views}
        cells = {
            (r["exposure"], r["outcome"]): Question(
                r, views.get((r["analysis_exposure"], r["analysis_outcome"]))
            )
            for r in rows.to_dicts()
        }
        return Grid(shown["exposure"], shown["outcome"], cells, cuts)

    def _with_pooled_studies(self) -> pl.DataFrame:
        """Return `pairs`. In a small result, the studies of a pool stand beside it."""
        is_pooled = self.is_whole and any(view.record["pools"] for view in self._all_views)
        if self.has_populations or not is_pooled:
            return self.pairs
        rows = [
            {name: view.primary[name] for name in (*_PAIR, *INTERVAL)}
            | {column: view.primary[role] for role, column in ANALYSIS.items()}
            | {"p_fdr": view.summary.get("p_fdr"), "outcome_scale": view.record["outcome_scale"]}
            | {"severity": SEVERITIES[0] if is_in_doubt(view) else None}
            for view in self.views
            if view.primary
        ]
        return pl.DataFrame(rows, self.summary.schema)

    @property
    def designs(self) -> dict[str, Design]:
        """Those that gave an estimate to report, by their full names."""
        used = set(self.questions.drop_nulls("beta")["design"].unique())
        return {
            summary_table.DESIGNS[key]: design for key, design in DESIGNS.items() if key in used
        }

    @property
    def first_failure(self) -> Row:
        """The first question that has no estimate, or nothing."""
        places = self.questions["beta"].is_null().arg_true()
        return self.questions.row(places[0], named=True) if len(places) else {}

    def tally(self) -> Iterator[str]:
        """Say in a few sentences how many answers there are, and how many are hits."""
        rows, noun = self.questions, ("estimate", "estimates")
        if self.has_populations:
            rows, noun = (
                self.pairs,
                ("pair of exposure and outcome", "pairs of exposure and outcome"),
            )
        hits = counted(int((rows["p_fdr"] < LEVEL).sum()), "has", "have")
        yield (
            f"Of {counted(rows['beta'].count(), *noun)}, {hits} p < {LEVEL}, after adjusting for "
            "the false discovery rate."
        )
        if "p_difference_fdr" in rows and (tested := rows["p_difference_fdr"].count()):
            differing = (rows["p_difference_fdr"] < LEVEL).sum() or "none"
            yield f"The populations differ in {differing} of the {tested:,} that were compared."
        if self.has_populations and (apart := rows["beta"].null_count()):
            yield f"{counted(apart, 'more pair has', 'more pairs have')} no overall estimate."
        if doubted := self.questions.filter(severity=SEVERITIES[0])["beta"].count():
            yield f"{counted(doubted, 'estimate carries', 'estimates carry')} a serious warning."
        if failed := self.questions["beta"].null_count():
            yield f"{counted(failed, 'analysis', 'analyses')} gave no estimate."

    @cached_property
    def _bears(self) -> pl.Series:
        reported = self.questions.select("method", "warnings", **ANALYSIS)
        if self.is_whole and not self.has_populations:
            reported = self.result.estimates.filter("primary")
        reported = reported.select(*_PAIR, "warnings", reported="method").drop_nulls("reported")
        codes = ",".join(reported["warnings"].drop_nulls().unique()).split(",")
        plugins = self.result.provenance["plugins"]
        estimators = [plugin["name"] for plugin in plugins if plugin["kind"] == "estimator"]
        affected = pl.col("affects").fill_null("").str.split(",")

        def affects_any(methods: Sequence[str]) -> pl.Expr:
            return affected.list.eval(pl.element().is_in(methods)).list.any()

        is_general = ~affects_any(estimators) & ~pl.col("method").is_in(estimators).fill_null(False)
        # A warning that analyses share is one row, and only the codes say which of them raised it.
        is_shared = affects_any(reported["reported"].unique().to_list()) & pl.col("code").is_in(
            codes
        )
        is_on_answer = pl.coalesce(
            pl.when(pl.col("reported").is_not_null()).then(
                affected.list.contains(pl.col("reported"))
            ),
            is_shared,
        )
        beside = self.result.warnings.join(
            reported.drop("warnings").unique(_PAIR), on=_PAIR, how="left", maintain_order="left"
        )
        bears = is_general | is_on_answer | (pl.col("code") == PLUGIN_FAILED.code)
        if self.has_populations:  # A design that is not reported has labels of its own.
            labels = self.questions.select(**ANALYSIS).to_struct().implode()
            bears &= pl.any_horizontal(pl.col(*_PAIR).is_null()) | pl.struct(_PAIR).is_in(labels)
        return beside.select(bears).to_series()

    @property
    def warnings(self) -> pl.DataFrame:
        """Those on an estimate to report, or on no one method, starting with the hits'."""
        leading = self._leading.select(**ANALYSIS).drop_nulls().with_row_index()
        ranked = self.result.warnings.filter(self._bears).join(
            leading, on=_PAIR, how="left", maintain_order="left"
        )
        return ranked.sort("index", nulls_last=True, maintain_order=True).drop("index")

    @property
    def other_warnings(self) -> pl.DataFrame:
        """Those about estimates that are not reported."""
        return self.result.warnings.filter(~self._bears)


def strongest(rows: pl.DataFrame, most: int) -> pl.DataFrame:
    """Return the rows of a summary that have the smallest p-values, in order."""
    # Beyond 1e-308 every p-value is zero.
    keys = rows.select(p="p_value", z=-(pl.col("beta") / pl.col("se")).abs()).with_row_index()
    order = ["p", "z", "index"]
    return rows[keys.bottom_k(most, by=order).sort(order, nulls_last=True)["index"]]


def _passes(adjusted: float | None) -> bool:
    return adjusted is not None and adjusted < LEVEL
