"""Counts of people, the scale that they settle, and standard errors that cannot be right."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import mrwald
from mrwald import InputError, Query, Source
from mrwald.plugins.manager import given_or_installed
from mrwald.reading.inputs import Input, load, open_input, with_statements
from tests.shared_data import shared

PLUGINS = given_or_installed(None)
CASES, CONTROLS = 2_000, 98_000
SHARE = CASES / (CASES + CONTROLS)
LINEAR = np.sqrt(SHARE * (1 - SHARE))
LOGISTIC = 1 / LINEAR


def study(sd, size=40, n=CASES + CONTROLS, z=None, **more):
    """Return null SNPs at separate loci, with the errors of a trait of this standard deviation."""
    rng = np.random.default_rng(size)
    frequency = rng.uniform(0.05, 0.95, size)
    se = sd / np.sqrt(2 * frequency * (1 - frequency) * n)
    z = rng.normal(size=size) if z is None else z
    return pl.DataFrame(
        {
            "rsid": [f"rs{number + 1}" for number in range(size)],
            "chromosome": "1",
            "base_pair_location": 2_000_000 * (1 + np.arange(size)),
            "effect_allele": "A",
            "other_allele": "G",
            "beta": z * se,
            "standard_error": se,
            "effect_allele_frequency": frequency,
            "p_value": 2 * stats.norm.sf(np.abs(z)),
            "n": n,
            **more,
        }
    )


def loaded(data, query=None, needs_signs=True, **stated):
    source = with_statements(Source(data), stated, PLUGINS)
    given = Input("outcome", "y", source, needs_signs)
    return load(given, open_input(given, PLUGINS), query or Query())


def counts(rows):
    return tuple(rows.provenance["metadata"].get(name) for name in ("cases", "controls"))


def codes(rows):
    return [notice.code for notice in rows.notices]


def as_vcf(rows, path, header="", keys="ES:SE:AF:SS", further=""):
    lines = [
        f"1\t{at}\t{rsid}\tG\tA\t.\tPASS\t.\t{keys}\t{beta}:{se}:{f}:{n}{further}\n"
        for rsid, _, at, _, _, beta, se, f, _, n in rows.iter_rows()
    ]
    columns = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tt\n"
    path.write_text(f"##fileformat=VCFv4.2\n{header}{columns}{''.join(lines)}")
    return path


@pytest.mark.parametrize(
    ("sd", "scale"), [(LOGISTIC, "log_odds"), (LINEAR, "linear"), (1, None)], ids=str
)
@pytest.mark.parametrize("lacking", [(), ("effect_allele_frequency",), ("n",), ("n_controls",)])
def test_case_counts__settle_the_scale(sd, scale, lacking):
    rows = loaded(study(sd, n_cases=CASES, n_controls=CONTROLS).drop(lacking))
    assert (counts(rows), rows.effect_scale) == ((CASES, CONTROLS), scale)
    assert codes(rows) == ([] if scale else ["effect_scale_unknown"])


def test_case_counts__come_from_any_place_and_survive_a_conversion(tmp_path):
    rows = study(LOGISTIC)
    rows.write_csv(table := tmp_path / "described.csv")
    sample = f"samples: [{{case_count: {CASES}, sample_size: {CASES + CONTROLS}}}]"
    table.with_name("described.csv-meta.yaml").write_text(sample)
    header = f"##SAMPLE=<ID=t,TotalCases={CASES},TotalControls={CONTROLS}>\n"
    sources = [
        table,
        as_vcf(rows, tmp_path / "header.vcf", header),
        as_vcf(rows, tmp_path / "rows.vcf", keys="ES:SE:AF:SS:NC", further=f":{CASES}"),
        Source(as_vcf(rows, tmp_path / "bare.vcf"), options={"cases": CASES, "controls": CONTROLS}),
        rows.with_columns(n_cases=CASES + pl.int_range(40) % 3 - 1, n_controls=CONTROLS),
    ]
    for source, copy in zip(sources, ["a.tsv", "b.parquet"] * 3, strict=False):
        assert mrwald.convert(source, tmp_path / copy).effect_scale == "log_odds"
        assert counts(loaded(tmp_path / copy)) == (CASES, CONTROLS)


def test_a_count_of_everyone__is_no_sign_of_a_binary_trait():
    assert counts(loaded(study(1, n_cases=CASES + CONTROLS))) == (None, None)


@pytest.mark.parametrize("keys", [("cases", "controls"), ("n_cases", "n_controls")])
def test_stated_counts__give_the_size_and_the_scale(keys):
    stated = dict(zip(keys, ("2,000", "98000"), strict=True))
    rows = loaded(study(LOGISTIC).drop("n"), **stated)
    assert (rows.effect_scale, set(rows.rows["n"])) == ("log_odds", {100_000})


def test_a_number_stated_as_n__serves_every_row_of_any_reader(tmp_path):
    rows = study(1)
    for data in (rows, rows.drop("n"), as_vcf(rows, tmp_path / "study.vcf")):
        assert set(loaded(data, n="90000").rows["n"]) == {90_000}
    assert set(loaded(rows, sample_size="90000").rows["n"]) == {100_000}
    assert set(loaded(rows.rename({"n": "7"}), n="7").rows["n"]) == {100_000}


@pytest.mark.parametrize(
    ("stated", "message"), [({"cases": "Nca"}, "n_cases=COLUMN"), ({"cases": 5}, "controls=N")]
)
def test_a_faulty_count__is_refused(stated, message):
    with pytest.raises(InputError, match=message):
        loaded(study(1), **stated)


@pytest.mark.parametrize("name", ["MAF", "ImpMAF", "effect_allele_frequency", "FRQ"])
def test_maf__reaches_a_query_and_survives_a_conversion(name, tmp_path):
    rows, frequency = study(1), pl.col("effect_allele_frequency")
    minor = rows.select(pl.min_horizontal(frequency, 1 - frequency)).to_series()
    given = rows["effect_allele_frequency"] if name == "effect_allele_frequency" else minor
    table = rows.drop("effect_allele_frequency").with_columns(given.alias(name))
    mrwald.convert(table, tmp_path / "copy.parquet")
    for data in (table, tmp_path / "copy.parquet"):
        found = loaded(data, Query(columns=frozenset({"maf"}))).rows.sort("base_pair_location")
        assert found["extra:maf"].cast(float).to_list() == pytest.approx(minor.to_list())


@pytest.mark.parametrize(
    ("sd", "stated"), [(1, {}), (LOGISTIC, {"cases": CASES, "controls": CONTROLS})]
)
def test_a_study_of_p_values__gives_the_sizes_of_its_effects_if_no_sign_is_needed(sd, stated):
    rows = study(sd)
    bare = rows.select("rsid", "base_pair_location", "p_value", "n", MAF="effect_allele_frequency")
    with pytest.raises(InputError, match="found no effect_allele"):
        loaded(bare)
    found = loaded(bare, needs_signs=False, **stated)
    sizes = found.rows.sort("base_pair_location")["beta", "standard_error"].to_numpy()
    assert sizes == pytest.approx(np.abs(rows["beta", "standard_error"].to_numpy()))
    assert not found.is_signed
    assert not found.rows["reason"].count()


@pytest.mark.parametrize(
    ("rows", "stated", "finding"),
    [
        (study(1, 6, z=np.full(6, 1e-9)).drop("n"), {}, "within 0.001 of zero"),
        (study(1, 60, z=np.linspace(-0.3, 0.3, 60)), {}, "within 0.2 of zero"),
        (study(40, n=5000), {}, "under 4 cases"),
        (study(LINEAR), {"effect_scale": "log_odds"}, "smaller than log odds"),
        (study(10 * LOGISTIC, n_cases=CASES), {}, "10 times those of log odds"),
    ],
)
def test_implausible_standard_errors__are_reported(rows, stated, finding):
    (notice,) = loaded(rows, **stated).notices
    assert notice.code == "standard_errors_implausible"
    assert finding in notice.message


@pytest.mark.parametrize(
    ("rows", "stated"),
    [
        (study(1, 4, z=np.zeros(4)), {}),
        (study(1, 300, z=np.linspace(0, 0.1, 300), base_pair_location=np.arange(300) + 1), {}),
        (study(40, n=5000), {"effect_scale": "linear"}),
        (study(40, n=5000, z=np.linspace(-2, 8, 40)), {}),
        (study(90, n=400_000), {"effect_scale": "log_odds"}),
        *((study(1, size), {}) for size in (5, 8, 12, 20)),
    ],
    ids=["few", "one locus", "own units", "a hit", "50 cases", "5", "8", "12", "20"],
)
def test_sound_standard_errors__raise_nothing(rows, stated):
    assert not loaded(rows, **stated).notices


def test_an_outcome_that_looks_binary__is_told_how_to_state_its_scale():
    (notice,) = loaded(study(LOGISTIC)).notices
    assert (notice.severity, "2% of cases" in notice.message) == ("note", True)
    assert "`--set y.effect_scale=log_odds`" in notice.message


@pytest.mark.parametrize("name", ["chd_afr", "hypertension_eas", "stroke_sas"])
def test_real_faulty_studies__are_reported(name):
    found = loaded(shared(f"designs/faulty/{name}.tsv.gz"))
    assert codes(found) == ["standard_errors_implausible"]


def test_first_rows_of_few_cohorts__do_not_hide_the_scale():
    n = np.where(np.arange(4000) < 1500, 5_000, 100_000)
    rows = study(LOGISTIC, 4000, n, n_cases=n * SHARE, n_controls=n * (1 - SHARE))
    found = loaded(rows.with_columns(base_pair_location=1 + 50_000 * pl.int_range(4000)))
    assert (found.effect_scale, codes(found)) == ("log_odds", [])
