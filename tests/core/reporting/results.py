"""Small results to draw, and ways to read a page back."""

import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import polars as pl

import mrwald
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
    noise = np.random.default_rng(1).normal(0, 0.004, 20)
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
