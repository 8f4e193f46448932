"""A paper's methods section from what a run recorded, and what STROBE-MR asks beyond it."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import compress
from pathlib import PurePath
from typing import Any, Final, NamedTuple

from mrwald.output.summary_table import ACROSS, FEWEST_SNPS, OWN_HITS, TWO_SAMPLE, WITHIN
from mrwald.reporting.accounts import (
    StudyFacts,
    count_proxies,
    file_name,
    panels,
    regions,
    variance_explained,
)
from mrwald.reporting.answers import per_amount
from mrwald.reporting.overlap_account import is_corrected, is_measured
from mrwald.reporting.overview import Overview
from mrwald.reporting.phrases import counted, listing, typeset
from mrwald.reporting.views import Row, View, headlines

_MOST_GROUPS = 4
_UNREVIEWED = "not peer-reviewed"
_FDR = (
    "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical and "
    "powerful approach to multiple testing. J R Stat Soc B 57:289-300. "
    "doi:10.1111/j.2517-6161.1995.tb02031.x"
)
_LDSC = (
    "Bulik-Sullivan B, Finucane HK, Anttila V, et al. (2015). An atlas of genetic correlations "
    "across human diseases and traits. Nat Genet 47:1236-1241. doi:10.1038/ng.3406"
)
_PACKAGES = {"python": "Python", "numpy": "NumPy", "scipy": "SciPy", "polars": "Polars"}


class Methods(NamedTuple):
    """Paragraphs, whose numbers in brackets count from 1 in `references`."""

    paragraphs: list[str]
    references: list[str]


def plugins_used(overview: Overview) -> list[Row]:
    """Return what the provenance says of each method that gave an answer."""
    answered = {
        *overview.summary["method"].unique(),
        *overview.part.estimates.filter(status="ok")["method"].unique(),
        *overview.part.diagnostics.filter(status="ok")["name"].unique(),
    }
    plugins: Sequence[Row] = overview.result.provenance["plugins"]
    return [plugin for plugin in plugins if plugin["name"] in answered]


def write_methods(overview: Overview) -> Methods:
    """Describe what ran, and nothing that did not."""
    references: list[str] = []
    groups: dict[str, list[View]] = {}
    for view in overview.views:
        groups.setdefault(view.record.get("group", ""), []).append(view)
    if overview.has_populations:
        paragraphs = [" ".join(filter(None, _populations(overview)))]
    else:
        paragraphs = [
            (f"{name}: " if name and (len(groups) > 1 or not overview.is_whole) else "")
            + " ".join(filter(None, _selection(members, is_whole=overview.is_whole)))
            for name, members in list(groups.items())[:_MOST_GROUPS]
        ]
        if len(groups) > _MOST_GROUPS or (any(groups) and not overview.is_whole):
            paragraphs.append("The settings of any other groups are in run.json.")
    return Methods([*paragraphs, " ".join(_estimation(overview, references))], references)


def _estimation(overview: Overview, references: list[str]) -> Iterator[str]:
    def cited(plugins: Iterable[Row]) -> str:
        return listing({p["title"] + _cite(p["citation"], references): None for p in plugins})

    used, record, views = plugins_used(overview), overview.result.provenance, overview.views
    reported = {view.primary["method"] for view in headlines(views) if view.primary}
    reported |= set(overview.questions["method"].drop_nulls().unique())
    estimators = [plugin for plugin in used if plugin["kind"] == "estimator"]
    if reported:
        main = cited(plugin for plugin in estimators if plugin["name"] in reported)
        either = ", whichever ranked first of those that gave one" if len(reported) > 1 else ""
        either = ", according to the design" if either and overview.has_populations else either
        yield f"The main estimate came from {main}{either}."
    if len(headlines(views)) < len(views):
        yield "The exposure studies were analysed both one at a time and pooled."
    yield from _sampling(headlines(views), references)
    yield from _scales([view for view in headlines(views) if view.primary])
    if others := cited(plugin for plugin in estimators if plugin["name"] not in reported):
        yield f"For comparison we also used {others}."
    if diagnostics := cited(plugin for plugin in used if plugin["kind"] == "diagnostic"):
        yield f"The diagnostics were {diagnostics}."
    ours = [p["title"] for p in used if p["package"] == "mrwald" and _UNREVIEWED in p["citation"]]
    if ours:
        verb = "are mrwald's own extensions" if len(ours) > 1 else "is mrwald's own extension"
        yield f"Of these, {listing(ours)} {verb} of MR-Wald, {_UNREVIEWED}."
    yield from _testing(overview, references)
    versions = record["versions"]
    software = [f"{name} {versions[key]}" for key, name in _PACKAGES.items()]
    software += dict.fromkeys(
        f"{p['package']} {p['version'] or ''}".strip() for p in used if p["package"] != "mrwald"
    )
    yield f"We used mrwald {versions['mrwald']} with {listing(software)},"
    yield f"and the random seed {record['seed']}."


def _testing(overview: Overview, references: list[str]) -> Iterator[str]:
    if screen := overview.result.provenance.get("screen"):
        yield (
            "Every pair was screened with the main estimate, and those with an adjusted "
            f"p < {screen['fdr']:g} had the full analysis."
        )
    if (family := overview.questions["p_value"].count()) > 1:
        yield (
            f"The p-values of the {family:,} main estimates were adjusted as one family by the "
            f"Benjamini-Hochberg procedure{_cite(_FDR, references)}."
        )
        if overview.has_populations:
            yield "The meta-analyses were a second family, and the tests of difference a third."
    if overview.summary["detectable_effect"].count():
        yield (
            "The smallest detectable effect, with 80% power in a two-sided test at the 5% level, "
            "was calculated from each estimate's own precision."
        )


def _scales(views: Sequence[View]) -> Iterator[str]:
    if len(amounts := {per_amount(view) for view in views}) == 1 and amounts != {"per unit"}:
        how = ", by multiplying those per unit of log odds by ln 2"
        is_doubling = views[0].setting("per") == "doubling"
        yield f"Effects are given {amounts.pop()} of the exposure{how * is_doubling}."
    if any(view.scale.case_share for view in views):
        yield (
            "Where a disease had been analysed by a linear model, odds ratios were approximated by "
            "dividing the effect by m(1 \N{MINUS SIGN} m), with m the share of cases."
        )


def _populations(overview: Overview) -> Iterator[str]:
    """Describe a plan in which each population with an outcome is a target."""
    designs: Sequence[Row] = overview.result.provenance["populations"]
    names = listing(dict.fromkeys(design["population"] for design in designs))
    exposures, outcomes = (
        listing(overview.summary[role].unique(maintain_order=True), _MOST_NAMED)
        for role in ("exposure", "outcome")
    )
    yield (
        f"We performed Mendelian randomization of {exposures} on {outcomes} with summary data, "
        f"in each of these populations: {names}."
    )
    kinds = {design["design"] for design in designs}
    if across := [design for design in designs if design["design"] == ACROSS]:
        common = {design["chosen_on"] for design in across} & {
            "the list of SNPs",
            "the selection study",
        }
        yield (
            "For MR-Wald, a population's own exposure study was the target exposure, and the other "
            f"populations' studies were pooled as its instrument. Its SNPs came from "
            f"{' or '.join(sorted(common)) or 'the other populations alone'}."
        )
    if OWN_HITS in kinds:
        yield "MR-Wald was also fitted to a population's own hits, corrected for that choice."
    if WITHIN in kinds:
        yield "Each population's own exposure and outcome studies had a conventional analysis."
    if WITHIN in kinds and kinds & {ACROSS, OWN_HITS}:
        yield (
            f"By a rule that does not look at the results, we report MR-Wald where it had at least "
            f"{FEWEST_SNPS} SNPs, and otherwise the analysis with more SNPs."
        )
    if TWO_SAMPLE in kinds:
        yield (
            "A population without an exposure study had a two-sample analysis on the others' "
            "studies, and was left out of the meta-analysis."
        )
    if views := overview.views:
        threshold = views[0].setting("p_threshold") or 1
        yield f"Candidates had p ≤ {typeset(f'{threshold:g}')}." * (threshold < 1)
        yield from _preparation(views)
    if "p_difference" in overview.summary:
        yield (
            "The populations' estimates were combined with inverse-variance weights, and tested "
            "for a difference. Both allowed for the covariance that shared SNPs give them."
        )


def _sampling(views: Sequence[View], references: list[str]) -> Iterator[str]:
    if was_measured := any(map(is_measured, views)):
        yield (
            "We measured the correlations between the studies' sampling errors, which shared "
            f"participants cause, by cross-trait LD-score regression{_cite(_LDSC, references)}."
        )
    if any(v.record.get("sampling", {}).get("overlap") for v in views if not v.is_on_target):
        yield "The exposure and outcome studies shared participants, which was not corrected for."
    on_target = [view for view in views if view.is_on_target]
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
        basis = "therefore took it" if was_measured else "assumed"
        yield f"We {basis} that the exposure studies shared no participants with the target cohort."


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


def _selection(views: Sequence[View], *, is_whole: bool) -> Iterator[str]:
    """Describe analyses that ran with the same settings."""
    first, record = views[0], views[0].result.provenance
    design = "multivariable " if first.trait else "cis-" if first.is_cis else ""
    yield f"We performed {design}Mendelian randomization on summary data,"
    if any(study["role"] == "table" for study in record["inputs"]):
        yield "with SNPs that had been chosen and harmonised beforehand."
        yield _left_out(first)
        yield _ld(views)
    else:
        studies = [text.format(s) for role, text in _ROLES.items() if (s := _labels(first, role))]
        yield f"with SNP effects on {'; on '.join(studies)}." if studies else "from GWAS files."
        if all(view.record.get("same_population") for view in views):
            yield "The exposure and outcome studies were of one population."
        yield _candidates(views)
        yield from _preparation(views)
    if is_whole and (
        sizes := {
            (view.record.get("joint", view.exposure), view.outcome): view.record["instruments"]
            for view in views
            if view.record["instruments"]
        }.values()
    ):
        fewest = f"{min(sizes):,} to " if min(sizes) < max(sizes) else ""
        each = "Each analysis" if len(sizes) > 1 else "The analysis"
        verb, noun = ("drew on", "SNP") if first.is_cis else ("used", "instrument")
        yield f"{each} {verb} {fewest}{counted(max(sizes), noun)}."


def _preparation(views: Sequence[View]) -> Iterator[str]:
    yield _left_out(views[0])
    yield "Effects were harmonised to the same effect allele in every study."
    yield _palindromes(views)
    yield _proxies(views)
    yield from _thinning(views)
    yield _ld(views)


def _left_out(view: View) -> str:
    places = [f"SNPs in {region}" for region in regions(view, "excluded")]
    named = [
        f"the SNPs listed in {file_name(entry)}" if _is_file(entry) else entry
        for entry in view.setting("exclude_snps") or ()
    ]
    return f"We left out {listing([*named, *places], _MOST_NAMED)}." if named or places else ""


def _is_file(entry: str) -> bool:
    """Tell a list's path from a variant's name, which has no folder or extension."""
    return bool(PurePath(entry).suffix) or PurePath(entry).name != entry


def _ld(views: Sequence[View]) -> str:
    used = list(dict.fromkeys(panel for view in views for panel in panels(view)))
    return f"LD came from {'; from '.join(used[:_MOST_NAMED])}." if used else ""


def _labels(view: View, role: str) -> str:
    """Name the studies that an analysis's group has in one role."""
    group, inputs = view.record.get("group"), view.result.provenance["inputs"]
    own = (s for s in inputs if s["role"] == role and group in s.get("groups", [group]))
    labels = dict.fromkeys(study["label"] for study in own)
    return listing(labels) if len(labels) <= _MOST_NAMED else f"{len(labels):,} studies"


def _candidates(views: Sequence[View]) -> str:
    first = views[0]
    threshold, listed = first.setting("p_threshold") or 1, first.setting("snps")
    own = "the exposure study of any trait" if first.trait else "the exposure study"
    study = _labels(first, "selection") or own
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
    if any(per_amount(view) == "per unit" for view in answered):
        yield "6a", "The unit of the exposure" + ("." if views[0].trait else " (--unit).")
    if any(not view.scale.multiplies for view in answered):
        yield "6a", "The unit of the outcome's effects."
    if any(variance_explained(view) is None for view in answered):
        yield "12a", "The share of the exposure's variance that the instruments explain."
    yield from _ALWAYS
