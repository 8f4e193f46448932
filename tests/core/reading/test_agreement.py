"""A corrupted file gets one verdict from `inspect`, `run` and `batch`."""

import gzip

import polars as pl
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import mrwald
from tests.core.reading.mistakes import MISTAKES, SE, coherent, genome
from tests.made_up import changed, written
from tests.registering import plugins_with

PAIR = coherent(12)
EXPOSURE, OUTCOME = PAIR.values()
QUICK = {"methods": ["ivw"], "diagnostics": []}


def _as_text(study):
    return study.write_csv(separator="\t").splitlines()


def _with_line(study, place, line):
    lines = _as_text(study)
    return [*lines[: place + 2], line(lines[0], lines[place + 1]), *lines[place + 2 :]]


def _with_weak_repeat(study, place):
    return _as_text(pl.concat([study, study[place].with_columns(beta=0.0001, p_value=0.99)]))


def _long(study, place):
    weak = study.with_columns(beta=0.0001, p_value=0.99, kind=pl.lit("two"))
    return _as_text(pl.concat([study.with_columns(kind=pl.lit("one")), weak]))


CORRUPTIONS = {
    **{
        cause: lambda study, _, columns=columns: _as_text(study.with_columns(**columns))
        for cause, columns in MISTAKES.items()
    },
    "none": lambda study, _: _as_text(study),
    "p of 1": lambda study, at: _as_text(changed(study, f"rs{at + 1}", p_value=1.0)),
    "beta lost": lambda study, at: _as_text(changed(study, f"rs{at + 1}", beta=0.0001)),
    "negative n": lambda study, at: _as_text(changed(study, f"rs{at + 1}", n=-9.0)),
    "second header": lambda study, at: _with_line(study, at, lambda header, _: header.upper()),
    "other header": lambda study, at: _with_line(
        study, at, lambda header, _: header.replace("effect_allele\tother", "other_allele\teffect")
    ),
    "cut line": lambda study, at: _with_line(study, at, lambda _, line: line[:20]),
    "weak repeat": _with_weak_repeat,
    "long table": _long,
}
HARMLESS = {"none", "second header"}
IN_ONE_LINE = {"second header", "other header", "cut line", "weak repeat", "p of 1"}
# Null SNPs, enough to push a fault below the first rows, on which a reader bases its plan.
FILLER = _as_text(
    pl.concat(
        [
            EXPOSURE.clear(),
            genome(1100, spread=1).with_columns(
                rsid=pl.col("rsid") + "000",
                chromosome=pl.lit("X"),
                base_pair_location=pl.int_range(1, 1101),
            ),
        ],
        how="diagonal",
    )
)[1:]


@mrwald.reader(accepts=lambda source: source.data == 1)
def partner(source):
    """A sound study that costs nothing to open. All its SNPs are candidates."""
    return OUTCOME.with_columns(SE / 3).drop("p_value")


PLUGINS = plugins_with(partner)


def _inspected(path):
    found = mrwald.inspect(path, plugins=PLUGINS)
    # It lists the traits of a long table, where an analysis refuses to go on without one.
    return {notice.code for notice in found.warnings} if found.counts else "refused"


def _analysed(path, role, threshold):
    studies = dict.fromkeys(PAIR, 1) | {role: path}
    result = mrwald.run(**studies, p_threshold=threshold, **QUICK, plugins=PLUGINS)
    found = {code for code, text in result.warnings["code", "message"].rows() if str(path) in text}
    return found - {"effect_scale_unknown"}  # That is about a role, and `inspect` knows of none.


def _verdict(attempt, path, *arguments):
    """Whether a file is refused, and if not, the codes of the warnings about it."""
    try:
        return attempt(path, *arguments)
    except mrwald.InputError as error:
        assert str(path) in str(error)  # noqa: PT017 - a refusal is one of the verdicts
        return "refused"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("corrupted") / "study.tsv"


# Every kind is tried three times. Shrinking would take minutes to learn nothing.
@pytest.mark.parametrize("corruption", CORRUPTIONS)
@settings(max_examples=3, phases=[Phase.generate])
@given(
    place=st.integers(0, 11),
    role=st.sampled_from(sorted(PAIR)),
    threshold=st.sampled_from([5e-8, 1e-3, 1]),
    is_deep=st.booleans(),
    pack=st.sampled_from([bytes, gzip.compress]),
)
def test_inspect_and_run__agree_on_a_corrupted_file(
    path, corruption, place, role, threshold, is_deep, pack
):
    header, *rows = CORRUPTIONS[corruption](EXPOSURE, place)
    filler = FILLER if is_deep and corruption in IN_ONE_LINE else []
    path.write_bytes(pack("\n".join([header, *filler, *rows, ""]).encode()))
    verdict = _verdict(_inspected, path)
    assert _verdict(_analysed, path, role, threshold) == verdict
    assert bool(verdict) == (corruption not in HARMLESS)


def test_batch__checks_each_study_as_a_run_does(tmp_path, plugins):
    written(EXPOSURE, tmp_path / "x.tsv")
    written(OUTCOME.with_columns(**MISTAKES["odds ratios"]), tmp_path / "ratios.tsv")
    (tmp_path / "long.tsv").write_text("\n".join(_long(OUTCOME, 0)) + "\n")
    plan = 'exposure = "x.tsv"\noutcome = ["ratios.tsv", "long.tsv"]\nmethods = ["ivw"]\n'
    (tmp_path / "plan.toml").write_text(plan)
    result = mrwald.batch(tmp_path / "plan.toml", out=tmp_path / "out", workers=1, plugins=plugins)
    rows = {row["outcome"]: row for row in result.estimates.iter_rows(named=True)}
    assert "beta_looks_like_ratio" in rows["ratios"]["warnings"]
    assert rows["long"]["beta"] is None
