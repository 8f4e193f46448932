"""A paper's methods section from what a run recorded, and what STROBE-MR asks beyond it."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import compress
from typing import Any, Final, NamedTuple

from mrwald.output.storage import ResultTables
from mrwald.reporting.accounts import StudyFacts, count_proxies, panels, regions, variance_explained
from mrwald.reporting.answers import is_corrected, unit_name
from mrwald.reporting.phrases import counted, listing, typeset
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


_MOST_NAMED: Final = 8
_ROLES: Final = {
    "exposure": "the exposure from {}",
    "target_exposure": "the exposure in the outcome's population from {}",
    "outcome": "the outcome from {}",
}
_PALINDROMES: Final = {
    "letters": "taken to be on the same strand as the other SNPs",
    "frequency": "aligned by allele frequency",
}


def describe_selection(views: Sequence[View]) -> str:
    """Describe analyses that ran with the same settings."""
    return " ".join(filter(None, _sentences(views)))


def _sentences(views: Sequence[View]) -> Iterator[str]:
    first = views[0]
    design = "multivariable " if first.trait else "cis-" if first.is_cis else ""
    yield f"We performed {design}Mendelian randomization on summary data,"
    if first.result.provenance["command"] == "estimate":
        yield "with SNPs that had been chosen and harmonised beforehand."
    else:
        studies = [text.format(s) for role, text in _ROLES.items() if (s := _labels(views, role))]
        yield f"with SNP effects on {'; on '.join(studies)}." if studies else "from GWAS files."
        yield _candidates(views)
        if excluded := regions(first, "excluded"):
            yield f"We left out SNPs in {listing(excluded, _MOST_NAMED)}."
        yield "Effects were harmonised to the same effect allele in every study."
        yield _palindromes(views)
        yield _proxies(views)
        yield from _thinning(views)
    if used := dict.fromkeys(panel for view in views for panel in panels(view)):
        yield f"LD came from {'; from '.join(list(used)[:_MOST_NAMED])}."
    if sizes := {
        (view.record.get("joint", view.exposure), view.outcome): view.record["instruments"]
        for view in views
        if view.record["instruments"]
    }.values():
        fewest = f"{min(sizes):,} to " if min(sizes) < max(sizes) else ""
        each = "Each analysis" if len(sizes) > 1 else "The analysis"
        verb, noun = ("drew on", "SNP") if first.is_cis else ("used", "instrument")
        yield f"{each} {verb} {fewest}{counted(max(sizes), noun)}."


def _labels(views: Sequence[View], role: str) -> str:
    distinct = {(view.outcome if role == "outcome" else view.exposure): view for view in views}
    labels = dict.fromkeys(s["label"] for view in distinct.values() for s in view.studies(role))
    return listing(labels) if len(labels) <= _MOST_NAMED else f"{len(labels):,} studies"


def _candidates(views: Sequence[View]) -> str:
    first = views[0]
    threshold, listed = first.setting("p_threshold") or 1, first.setting("snps")
    own = "the exposure study of any trait" if first.trait else "the exposure study"
    study = _labels(views, "selection") or own
    passing = f"p ≤ {typeset(f'{threshold:g}')} in {study}" if threshold < 1 else ""
    where = f" in {listing(found, _MOST_NAMED)}" if (found := regions(first)) else ""
    if first.is_cis and not listed:
        chosen = f". Each estimator chose among them, at {passing}" if passing else ""
        return f"Candidates were all the SNPs{where}{chosen}."
    if listed:
        rule = f"a list of {counted(len(listed), 'SNP')}" + (passing and f", kept if {passing}")
    else:
        rule = f"the SNPs with {passing}" if passing else f"all the SNPs in {study}"
    return f"Candidate instruments{where} were {rule}."


def _palindromes(views: Sequence[View]) -> str:
    with_snps = (view for view in views if view.record["candidates"])
    rules = {strand["palindromes"] for view in with_snps for strand in view.record["strands"]}
    used = [text for rule, text in _PALINDROMES.items() if rule in rules]
    if not used:
        return "Palindromic SNPs were left out." if rules else ""
    return f"Palindromic SNPs were {' or '.join(used)}, and left out if their strand was in doubt."


def _proxies(views: Sequence[View]) -> str:
    if not views[0].setting("proxies"):
        return ""
    r2 = views[0].setting("proxy_r2")
    rule = f"A SNP that a study lacked was replaced by a proxy with r² ≥ {r2:g}"
    if len(views) > 1:
        return f"{rule}."
    return f"{rule}, which happened for {counted(count_proxies(views[0]), 'instrument')}."


def _thinning(views: Sequence[View]) -> Iterator[str]:
    first = views[0]
    every = [p["name"] for p in first.result.provenance["plugins"] if p["kind"] == "selector"]
    names = dict.fromkeys(name for view in views for name in view.record.get("selectors", every))
    both = {"distance_clump", "ld_clump"} <= names.keys()
    for name in names:
        if name == "distance_clump":
            when = "Where there was no reference panel" if both else "After harmonisation"
            kb = _option(first, name, "kb")
            yield f"{when}, only the strongest SNP within {kb:,g} kb was kept."
        elif name == "ld_clump":
            r2, kb = (_option(first, name, key) for key in ("r2", "kb"))
            yield "After harmonisation, SNPs were clumped on a reference panel"
            yield f"(r² > {r2:g} within {kb:,g} kb)."
        elif name not in ("p_value", "snp_list"):
            title = first.title(name)
            yield f"We applied {f'the selector {name}' if title == name else title}."
    if not any(name.endswith("_clump") for name in names):
        yield "SNPs were not clumped."


def _option(view: View, selector: str, key: str) -> Any:
    value = view.plugin(selector)["options"][key]
    if not isinstance(value, str):
        return value
    # It varies among the groups of a batch.
    return view.setting("options").get(selector, {}).get(key) or view.setting(f"clump_{key}")


_ALWAYS: Final = (
    ("2, 3", "The background, your hypothesis, and why MR suits the question."),
    ("4a-e", "Each study's setting, participants, genotyping, trait definitions and ethics."),
    ("4b", "Any calculation of power that you made beforehand."),
    ("6c", "The covariates of each GWAS, and whether they were the same in all."),
    ("9b", "Whether the protocol was registered."),
    ("10b, c", "Summaries of the traits, and heterogeneity within any meta-analysis."),
    ("10d", "How many participants the studies share, and why the populations are comparable."),
    ("11c, 13d", "The absolute risk where it helps, and a comparison with estimates not from MR."),
    ("14-17", "The discussion: key results, limitations, interpretation and generalisability."),
    ("18-20", "Funding, access to data and code, and conflicts of interest."),
)


def still_to_supply(
    views: Sequence[View], studies: Sequence[StudyFacts]
) -> Iterator[tuple[str, str]]:
    """Yield the checklist's item and what is wanted, starting with the gaps in these files."""
    sizeless = [study for study in studies if not study.size]
    binary = {view.outcome for view in views if view.outcome_unit}
    caseless = [
        study
        for study in studies
        if study.role == "outcome" and study.label in binary and "cases" not in study.metadata
    ]
    unplaced = [study for study in studies if not study.described.get("build")]
    for item, fact, lacking in (
        ("10a", "sample size", sizeless),
        ("10a", "number of cases", caseless),
        ("4c", "genome build", unplaced),
    ):
        if labels := dict.fromkeys(study.label or "the target exposure" for study in lacking):
            yield item, f"The {fact} of {listing(labels, _MOST_NAMED)}."
    answered = [view for view in views if view.primary]
    if any(unit_name(view) == "unit" for view in answered):
        yield "6a", "The unit of the exposure" + ("." if views[0].trait else " (--unit).")
    if any(not view.scale.multiplies for view in answered):
        yield "6a", "The unit of the outcome's effects."
    if any(variance_explained(view) is None for view in answered):
        yield "12a", "The share of the exposure's variance that the instruments explain."
    yield from _ALWAYS
