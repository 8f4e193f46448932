"""Small results to draw, and ways to read a page back."""

import base64
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import polars as pl

import mrwald
from mrwald.demonstration import write_region
from tests import made_up

AWKWARD = ["<script>alert(1)</script>", "$x_1$", "=1+1", "肥満", "../x", "_hidden", "$\\frac{$"]
QUICK = {"mr_wald.bootstrap": 20, "mr_wald_d.bootstrap": 20}


def table(count=12, effect=-0.4, seed=0):
    """A harmonised table in which the populations differ and pleiotropy is directional."""
    rng = np.random.default_rng(seed)
    sign = rng.choice([-1, 1], count)
    true = sign * rng.uniform(0.05, 0.3, count)
    columns = {"rsid": [f"rs{number}" for number in range(count)]}
    effects = {
        "exposure": 0.5 * true + 0.02 * sign,
        "target_exposure": true,
        "outcome": effect * true + 0.03 * sign,
    }
    for role, beta in effects.items():
        se = rng.uniform(0.003, 0.008, count)
        columns |= {f"beta_{role}": rng.normal(beta, se), f"se_{role}": se}
    return pl.DataFrame(columns)


def awkward():
    """A result whose labels and variant ids would run as markup, mathematics or a path."""
    rows = table(len(AWKWARD)).with_columns(
        rsid=pl.Series(AWKWARD), exposure=pl.lit("肥満 $x_1$"), outcome=pl.lit("<script>../x")
    )
    return mrwald.estimate(rows, methods=["mr_wald_iv", "mr_wald", "ivw"], options=QUICK)


def pooled():
    """Two ancestries and their pool, on a binary outcome, with a SNP lost and one clumped."""
    exposure, target, outcome = made_up.studies(20).values()
    noise = np.random.default_rng(1).normal(0, 0.006, 20)
    alike = target.with_columns(pl.col("beta") + noise)
    near = {"chromosome": "1", "base_pair_location": 2_000}
    exposure, alike, target, outcome = (
        made_up.changed(study, "rs2", **near) for study in (exposure, alike, target, outcome)
    )
    return mrwald.run(
        exposure={"AFR": exposure.head(19), "EAS": alike},
        target_exposure=target,
        outcome={"CHD": mrwald.Source(outcome, effect_scale="log_odds")},
        snps=target["rsid"].to_list(),
        methods=["mr_wald_iv", "ivw"],
    )


def single():
    """Two studies, and a method that rejects one SNP."""
    rows = table(20).select(~pl.selectors.contains("target"))
    rows = rows.with_columns(beta_outcome=0.5 * pl.col("beta_exposure"))
    odd = rows.with_columns(pl.col("beta_outcome") + 0.05 * (pl.col("rsid") == "rs7"))
    return mrwald.estimate(odd, methods=["ivw", "presso"], diagnostics=["mean_f"])


def weak():
    """A target exposure study too small to show the SNPs' effects."""
    noise = np.random.default_rng(3).normal(0, 0.1, 12)
    rows = table().with_columns(beta_target_exposure=noise, se_target_exposure=0.1)
    return mrwald.estimate(rows, methods=["mr_wald_iv"], diagnostics=["first_stage_f"])


def multivariable():
    first, second = table(30), table(30, seed=1)
    traits = {
        f"{measure}_{role}:{trait}": rows[f"{measure}_{role}"]
        for trait, rows in (("LDL", first), ("HDL", second))
        for role in ("exposure", "target_exposure")
        for measure in ("beta", "se")
    }
    rows = first.select("rsid", "beta_outcome", "se_outcome", **traits)
    return mrwald.estimate(rows, multivariable=True, methods=["mv_mr_wald", "mv_ivw"])


def cis(folder):
    write_region(folder, n_snps=60)
    return mrwald.run(
        exposure={"EUR": folder / "protein_eur.tsv"},
        target_exposure=folder / "protein_afr.tsv",
        outcome={"CHD": folder / "chd_afr.tsv"},
        cis=True,
        gene="TARGET1",
        annotation=folder / "genes.gtf",
        ld_panel={"EUR": folder / "EUR", "outcome": folder / "AFR"},
        methods=["mr_wald_cis"],
    )


def batch(folder):
    """Two groups that differ in their studies and settings, against three outcomes."""
    folder.mkdir()
    for role, study in made_up.studies(12).items():
        made_up.written(study, folder / f"{role}.tsv")
        made_up.written(study.with_columns(n=777_000), folder / f"large_{role}.tsv")
    groups = {
        "A": {"target_exposure": "target_exposure.tsv", "clump_kb": 50, "unit": "mmol/L"},
        "B": {"target_exposure": "large_target_exposure.tsv", "p_threshold": 1e-3},
    }
    plan = {
        "outcome": {name: str(folder / "outcome.tsv") for name in ("CHD", "T2D", "stroke")},
        "methods": ["mr_wald_iv"],
        "diagnostics": ["first_stage_f"],
        "group": {
            name: own
            | {"exposure": {"EAS": str(folder / "exposure.tsv")}}
            | {"target_exposure": str(folder / own["target_exposure"])}
            for name, own in groups.items()
        },
    }
    return mrwald.batch(plan, out=folder / "result", workers=1)


def many_outcomes(result, count):
    """A batch of one group, in which the later an outcome comes, the smaller its p-values."""
    names = pl.DataFrame({"outcome": [f"y{number}" for number in range(count)]}).with_row_index()

    def grouped(rows):
        crossed = names.join(rows.drop("outcome", strict=False), how="cross")
        return crossed.with_columns(exposure="G:" + pl.col("exposure"))

    warning = pl.DataFrame(
        {"code": "odd", "exposure": "AFR", "method": "ivw", "severity": "warning", "affects": "ivw"}
    )
    records = [
        record
        | {"group": "G", "outcome": y, "exposure": f"G:{record['exposure']}"}
        | {"pools": [f"G:{label}" for label in record["pools"]]}
        for y in names["outcome"]
        for record in result.provenance["analyses"]
    ]
    estimates = grouped(result.estimates).with_columns(p_value=1 / (pl.col("index") + 1.0) ** 4)
    return replace(
        result,
        estimates=estimates,
        **{n: grouped(getattr(result, n)) for n in ("diagnostics", "instruments", "exclusions")},
        warnings=grouped(warning).with_columns(message=pl.format("Number {}.", "index")),
        provenance={**result.provenance, "analyses": records},
    )


def populations(folder):
    """One exposure and two outcomes in three populations. On T2D, its effect differs in AFR."""
    folder.mkdir()
    rng, sites, lines = np.random.default_rng(0), made_up.variants(15), []
    shared = rng.choice([-1, 1], 15) * rng.uniform(0.08, 0.2, 15)
    for population in ("EUR", "EAS", "AFR"):
        true = shared * rng.uniform(0.8, 1.2, 15)
        effects = {"BMI": 1, "CHD": 0.4, "T2D": 0.9 if population == "AFR" else 0.2}
        for trait, effect in effects.items():
            beta = rng.normal(effect * true, 0.004)
            study = sites.with_columns(beta=beta, standard_error=0.004, n=100_000)
            if trait != "BMI":
                study = study.with_columns(odds_ratio=np.exp(beta)).drop("beta")
            file = made_up.written(study, folder / f"{trait}_{population}.tsv").name
            place = f"exposure,{trait}," if trait == "BMI" else f"outcome,,{trait}"
            lines.append(f"{file},{place},{population}")
    (folder / "studies.csv").write_text("\n".join(["file,role,group,label,population", *lines]))
    chosen = {"methods": ["mr_wald_iv", "ivw"], "diagnostics": []}
    return mrwald.batch(folder / "studies.csv", out=folder / "result", workers=1, **chosen)


def svg_texts(svg):
    root = ElementTree.fromstring(svg)
    return ["".join(text.itertext()) for text in root.iter("{http://www.w3.org/2000/svg}text")]


class Page(HTMLParser):
    """A page's tags, the words of each section, and its figures."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.figures, self._words, self._section = set(), [], {}, ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        attributes = dict(attrs)
        if tag == "section":
            self._section = attributes["id"]
        if tag == "img":
            self.figures.append(base64.b64decode(attributes["src"].partition(",")[2]))

    def handle_data(self, data):
        self._words.setdefault(self._section, []).append(data)

    def __getitem__(self, section):
        words = " ".join(" ".join(self._words[section]).split())
        return words.replace("\N{MINUS SIGN}", "-")
