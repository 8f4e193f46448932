"""The paragraph of a methods section on how the instruments were chosen and harmonised."""

from collections.abc import Iterator, Sequence
from typing import Any, Final

from mrwald.reporting.accounts import count_proxies
from mrwald.reporting.phrases import counted, listing, typeset
from mrwald.reporting.studies import panels, regions
from mrwald.reporting.views import View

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
