"""The checks of a row against itself: what they catch, and what they leave alone."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import mrwald
from mrwald.model.study_keys import StudyKeys
from mrwald.reading.checks.row_checks import RowChecks, check_table
from mrwald.reading.checks.z_scores import z_of_p
from mrwald.reading.rows import as_stated
from tests.core.reading.mistakes import BETA, MISTAKES, SE, coherent, genome, with_p
from tests.made_up import changed
from tests.registering import plugins_with
from tests.shared_data import shared

STRONG = coherent(30)["exposure"]
GENOME = genome(3000)
STUDIES = {"3 rows": STRONG.head(3), "3 rows, no n": STRONG.head(3).drop("n"), "genome": GENOME}


def notices(*batches):
    checks = RowChecks()
    for batch in batches:
        checks.add(as_stated(batch))
    return checks.notices(lambda restated: None)


def codes(*batches):
    return [notice.code for notice in notices(*batches)]


def with_p_of(study, z):
    return study.with_columns(p_value=2 * stats.norm.sf(np.abs(z)))


def z_in(study):
    return (study["beta"] / study["standard_error"]).to_numpy()


def test_z_of_p__matches_the_exact_inverse():
    z = np.geomspace(0.001, 500, 2000)
    log_p = -(special.log_ndtr(-z) + np.log(2)) / np.log(10)
    assert z_of_p(log_p) == pytest.approx(z, abs=5e-4, rel=2e-4)


@pytest.mark.parametrize("size", STUDIES)
@pytest.mark.parametrize("cause", MISTAKES)
def test_mistaken_column__is_serious_and_its_cause_is_named(cause, size):
    (notice,) = notices(STUDIES[size].with_columns(**MISTAKES[cause]))
    assert notice.severity == "serious"
    assert cause in notice.message
    assert "rs" in notice.message


@pytest.mark.parametrize("size", STUDIES)
def test_unexplained_disagreement__is_serious_too(size):
    study = STUDIES[size]
    assert codes(study.with_columns(SE * 10)) == ["effects_contradict_p"]
    assert codes(with_p_of(study, z_in(GENOME)[::-1][: study.height])) == ["effects_contradict_p"]


def test_ratios__are_noticed_without_p_values():
    ratios = STRONG.head(3).drop("p_value").with_columns(BETA.exp())
    assert codes(ratios) == ["beta_looks_like_ratio"]
    assert codes(with_p(ratios.with_columns(SE * 10))) == []


def test_negative_standard_errors__are_serious_without_p_values_unless_they_are_codes():
    study = STRONG.drop("p_value")
    assert codes(study.with_columns(**MISTAKES["exchanged"])) == ["negative_standard_errors"]
    assert codes(study.with_columns(standard_error=pl.when(BETA < 0).then(-9).otherwise(SE))) == []


def _t_test(study, degrees):
    return study.with_columns(p_value=2 * stats.t.sf(np.abs(z_in(study)), degrees))


def _saddlepoint(study):
    z = z_in(study)
    rare = with_p_of(study, np.where(np.abs(z) > 2, 2 + (np.abs(z) - 2) / 4, z))
    return rare.with_columns(effect_allele_frequency=0.002)


def _mixed_model(study):
    noise = np.random.default_rng(0).normal(0, 0.4, study.height)
    return with_p_of(study, 1.1 * z_in(study) + noise)


HONEST = {
    "t-test, n given": lambda s: _t_test(s, 20).with_columns(n=30.0),
    "t-test, n not given": lambda s: _t_test(s, 60).drop("n", strict=False),
    "genomic control of p": lambda s: with_p_of(s, z_in(s) / 2**0.5),
    "genomic control of SE": lambda s: s.with_columns(SE * 2**0.5),
    "saddlepoint": _saddlepoint,
    "mixed model": _mixed_model,
    "rounded": lambda s: s.with_columns(BETA.round(3), SE.round(3), pl.col("p_value").round(3)),
    "capped": lambda s: s.with_columns(pl.col("p_value").clip(1e-8)),
    "floored by R": lambda s: s.with_columns(pl.col("p_value").clip(2.2e-16)),
    "bounded": lambda s: s.with_columns(
        pl.col("p_value").clip(0.001), p_is_bound=pl.col("p_value") < 0.001
    ),
}


@pytest.mark.parametrize("size", STUDIES)
@pytest.mark.parametrize("difference", HONEST)
def test_honest_difference__raises_nothing(difference, size):
    assert codes(HONEST[difference](STUDIES[size])) == []


def test_a_few_contradictions__are_named_whatever_the_order_and_batches():
    study = changed(changed(GENOME, "rs7", beta=3.0), "rs2900", p_value=3e-40)
    (notice,) = notices(study)
    assert notice.code == "p_contradicts_z"
    assert all(text in notice.message for text in ("In 2 rows", "rs7 (", "rs2900 (", "p = 3.0e-40"))
    assert notices(*study.reverse().iter_slices(700)) == [notice]


@pytest.mark.parametrize("rounded", [BETA.round(2), BETA.exp().round(2).log()])
def test_coarse_effects__are_noticed_unless_the_p_values_show_them_exact(rounded):
    precise = STRONG.with_columns(BETA / 4, SE / 4)
    coarse = precise.with_columns(rounded)
    assert codes(coarse) == codes(coarse.drop("p_value")) == ["effects_rounded"]
    assert codes(with_p(coarse)) == []


@pytest.mark.parametrize("scale", [lambda bound: bound, pl.Expr.exp], ids=["beta", "ratio"])
def test_intervals__must_fit_their_effects(scale):
    study = STRONG.head(3).drop("p_value")
    study = study.with_columns(
        ci_lower=scale(BETA - 1.96 * SE).round(2), ci_upper=scale(BETA + 1.96 * SE).round(2)
    )
    assert codes(study) == []
    (notice,) = notices(changed(study, "rs2", beta=-study["beta"][1]))
    assert (notice.code, notice.severity) == ("interval_contradicts_effect", "serious")
    assert "In 1 row" in notice.message
    assert "rs2 (" in notice.message
    assert codes(study.with_columns(SE**2)) == ["interval_contradicts_effect"]


@pytest.mark.parametrize(
    ("column", "value", "code"),
    [
        ("effect_allele_frequency", 31.0, "impossible_frequency"),
        ("n", -1.0, "impossible_sample_size"),
        ("n", 0.13, "impossible_sample_size"),
        ("n", 3.0, "impossible_sample_size"),
    ],
)
def test_impossible_value__is_named_and_blanked_for_a_third_partys_reader(column, value, code):
    @mrwald.reader(accepts=lambda source: source.data == 1)
    def theirs(source):
        return changed(STRONG, "rs5", **{column: value})

    chosen = mrwald.select(1, no_clump=True, plugins=plugins_with(theirs))
    assert chosen.warnings["code"].to_list() == [code]
    assert chosen.instruments.filter(pl.col(column).is_null())["rsid"].to_list() == ["rs5"]


def test_check_table__checks_each_study_of_a_harmonised_table():
    table = STRONG.select(
        "rsid",
        beta_exposure=BETA,
        se_exposure=SE,
        p_exposure="p_value",
        beta_outcome=BETA.exp(),
        se_outcome=SE,
    )
    studies = StudyKeys.in_table(table.columns)
    found = {study.role: [notice.code for notice in check_table(table, study)] for study in studies}
    assert found == {"exposure": [], "outcome": ["beta_looks_like_ratio"]}


def test_real_studies__raise_nothing(plugins):
    files = sorted(shared("real").glob("*/*.tsv"))
    assert files
    for path in files:
        if path.name.startswith("harmonised"):
            table = pl.read_csv(path, separator="\t", null_values="NA", infer_schema_length=None)
            assert not any(check_table(table, s) for s in StudyKeys.in_table(table.columns)), path
        else:
            assert mrwald.inspect(path, plugins=plugins).warnings == (), path


def test_percentages__leave_no_frequency_to_be_misread():
    @mrwald.reader(accepts=lambda source: source.data == 1)
    def theirs(source):
        percentages = STRONG.with_columns(pl.col("effect_allele_frequency") * 100)
        return changed(percentages, "rs5", effect_allele_frequency=0.7)

    chosen = mrwald.select(1, no_clump=True, plugins=plugins_with(theirs))
    assert chosen.instruments["effect_allele_frequency"].count() == 0


def test_p_of_zero__is_a_contradiction_only_beside_a_z_that_cannot_round_to_it():
    se = STRONG["standard_error"][1]
    assert codes(changed(STRONG, "rs2", p_value=0.0, beta=3 * se)) == []
    (notice,) = notices(changed(STRONG, "rs2", p_value=0.0, beta=0.5 * se))
    assert "rs2 (z = 0.5, p = 0)" in notice.message


_NUMBERS = st.none() | st.floats() | st.floats(-2, 2)
_COLUMNS = [
    "beta",
    "standard_error",
    "p_value",
    "effect_allele_frequency",
    "n",
    "ci_lower",
    "ci_upper",
]


@pytest.mark.filterwarnings("error")
@given(st.lists(st.tuples(*[_NUMBERS] * len(_COLUMNS)), max_size=8), st.integers(1, 4))
def test_checks__take_any_numbers_in_any_order_and_batches(rows, size):
    study = pl.DataFrame(rows, dict.fromkeys(_COLUMNS, pl.Float64), orient="row")
    assert notices(*study.reverse().iter_slices(size)) == notices(study)
