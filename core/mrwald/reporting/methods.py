"""The methods section of a paper, written from what a run recorded."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import compress
from typing import NamedTuple

from mrwald.output.result_tables import ResultTables
from mrwald.reporting.assumptions import is_corrected
from mrwald.reporting.phrases import counted, listing
from mrwald.reporting.selection_methods import describe_selection
from mrwald.reporting.views import Row, View, headlines

_MOST_GROUPS = 4
_UNREVIEWED = "not peer-reviewed"
_FDR = (
    "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical and "
    "powerful approach to multiple testing. J R Stat Soc B 57:289-300. "
    "doi:10.1111/j.2517-6161.1995.tb02031.x"
)
_PACKAGES = {"python": "Python", "numpy": "NumPy", "scipy": "SciPy", "polars": "Polars"}


class Methods(NamedTuple):
    """Paragraphs, whose numbers in brackets count from 1 in `references`."""

    paragraphs: list[str]
    references: list[str]


def plugins_used(result: ResultTables) -> list[Row]:
    """Return what the provenance says of each method that gave an answer."""
    answered = {
        *result.estimates.filter(status="ok")["method"].unique(),
        *result.diagnostics.filter(status="ok")["name"].unique(),
    }
    return [plugin for plugin in result.provenance["plugins"] if plugin["name"] in answered]


def write_methods(result: ResultTables, views: Sequence[View]) -> Methods:
    """Describe what ran, and nothing that did not."""
    references: list[str] = []
    groups: dict[str, list[View]] = {}
    for view in views:
        groups.setdefault(view.record.get("group", ""), []).append(view)
    paragraphs = [
        (f"{name}: " if name and len(groups) > 1 else "") + describe_selection(members)
        for name, members in list(groups.items())[:_MOST_GROUPS]
    ]
    if more := max(len(groups) - _MOST_GROUPS, 0):
        paragraphs.append(f"The settings of {counted(more, 'more group')} are in run.json.")
    return Methods([*paragraphs, " ".join(_estimation(result, views, references))], references)


def _estimation(
    result: ResultTables, views: Sequence[View], references: list[str]
) -> Iterator[str]:
    def cited(plugins: Iterable[Row]) -> str:
        return listing(p["title"] + _cite(p["citation"], references) for p in plugins)

    used, record = plugins_used(result), result.provenance
    reported = {view.primary["method"] for view in headlines(views) if view.primary}
    estimators = [plugin for plugin in used if plugin["kind"] == "estimator"]
    if reported:
        main = cited(plugin for plugin in estimators if plugin["name"] in reported)
        either = ", whichever ranked first of those that gave one" if len(reported) > 1 else ""
        yield f"The main estimate came from {main}{either}."
    if any(view.primary and view.record["pools"] for view in views):
        yield "The exposure studies were analysed both one at a time and pooled."
    yield from _sampling(headlines(views))
    if others := cited(plugin for plugin in estimators if plugin["name"] not in reported):
        yield f"For comparison we also used {others}."
    if diagnostics := cited(plugin for plugin in used if plugin["kind"] == "diagnostic"):
        yield f"The diagnostics were {diagnostics}."
    ours = [p["title"] for p in used if p["package"] == "mrwald" and _UNREVIEWED in p["citation"]]
    if ours:
        verb = "are mrwald's own extensions" if len(ours) > 1 else "is mrwald's own extension"
        yield f"Of these, {listing(ours)} {verb} of MR-Wald, {_UNREVIEWED}."
    if "p_fdr" in result.estimates:
        yield "P-values were adjusted across analyses, within each method, by the"
        yield f"Benjamini-Hochberg procedure{_cite(_FDR, references)}."
    versions = record["versions"]
    software = [f"{name} {versions[key]}" for key, name in _PACKAGES.items()]
    software += dict.fromkeys(
        f"{p['package']} {p['version'] or ''}".strip() for p in used if p["package"] != "mrwald"
    )
    yield f"We used mrwald {versions['mrwald']} with {listing(software)},"
    yield f"and the random seed {record['seed']}."


def _sampling(views: Sequence[View]) -> Iterator[str]:
    on_target = [v for v in views if v.primary and v.uses_target(v.primary["method"])]
    stated = [view.record.get("sampling", {}) for view in on_target]
    found = {
        "overlap between the exposure studies and the target cohort": [
            bool(sampling.get("overlap")) for sampling in stated
        ],
        "the choice of SNPs in the target cohort": [
            sampling.get("selected_on") == "target_exposure" for sampling in stated
        ],
    }
    for bias, applies in found.items():
        if any(applies):
            done = all(map(is_corrected, compress(on_target, applies)))
            where = "" if all(applies) else ", where it applied"
            yield f"The main estimate was {'' if done else 'not '}corrected for {bias}{where}."
    if stated and not any(sampling.get("overlap") for sampling in stated):
        yield "We assumed that the exposure studies shared no participants with the target cohort."


def _cite(citation: str, references: list[str]) -> str:
    if not citation:
        return ""
    if citation not in references:
        references.append(citation)
    return f" [{references.index(citation) + 1}]"
