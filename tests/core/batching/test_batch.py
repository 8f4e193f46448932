import zipfile
from collections import Counter

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from statsmodels.stats.multitest import multipletests

import mrwald
from mrwald.batching.state import State
from mrwald.reading.inputs import StudyRows
from tests.registering import plugins_with


def batch(plan, **settings):
    return mrwald.batch(plan, workers=1, **settings)


SCANS = Counter()


@mrwald.reader(accepts=lambda source: source.path.suffix == ".tsv")
def counted(source):
    frame = pl.read_csv(source.path, separator="\t")

    def scan(query):
        SCANS[source.path.name] += 1
        yield frame

    return mrwald.Study(scan=scan, columns={name: name for name in frame.columns})


def counting_scans():
    """Plugins whose reader notes each scan, and the tally by file name."""
    SCANS.clear()
    return plugins_with(counted), SCANS


def test_batch__equals_a_run_of_the_same_studies(plan):
    folder = plan.parent
    expected = mrwald.run(
        exposure={"A": folder / "a.tsv", "B": folder / "b.tsv"},
        target_exposure=folder / "target.tsv",
        outcome=sorted(folder.glob("outcomes/*.tsv")),
        methods=["mr_wald_iv", "mr_wald", "ivw"],
        diagnostics=["cochran_q"],
    )
    batch(plan)
    result = mrwald.Result.load(folder / "plan-results")
    assert_frame_equal(result.estimates.drop("p_fdr"), expected.estimates, check_exact=True)
    for table in ("diagnostics", "instruments", "exclusions", "warnings"):
        assert_frame_equal(getattr(result, table), getattr(expected, table), check_exact=True)


def test_fdr__takes_the_reported_estimates_as_one_family_whatever_their_methods(plan):
    one_snp = pl.read_csv(plan.parent / "a.tsv", separator="\t").head(1)
    one_snp.write_csv(plan.parent / "b.tsv", separator="\t")
    plan.write_text('exposure = ["a.tsv", "b.tsv"]\noutcome = "outcomes/*"\ndiagnostics = []')
    estimates = batch(plan, methods=["ivw", "wald_ratio"]).estimates
    reported = estimates.filter("primary")
    assert set(reported["method"]) == {"ivw", "wald_ratio"}
    assert estimates["p_fdr"].is_not_null().equals(estimates["primary"])
    expected = multipletests(reported["p_value"], method="fdr_bh")[1]
    np.testing.assert_allclose(reported["p_fdr"], expected)


def test_groups__share_one_scan_of_each_file(plan):
    plugins, scans = counting_scans()
    plan.write_text(
        'outcome = "outcomes/*.tsv"\nmethods = ["mr_wald"]\n'
        + "".join(
            f'[group.{name}]\nexposure = "{name}.tsv"\ntarget_exposure = "target.tsv"\n'
            for name in "ab"
        )
    )
    result = batch(plan, plugins=plugins)
    # Each exposure is also looked up once, for weaker rows of the same variants.
    assert scans == {"a.tsv": 2, "b.tsv": 2, "target.tsv": 1, "y0.tsv": 1, "y1.tsv": 1, "y2.tsv": 1}
    assert dict(result.estimates.select("exposure", "n_snps").rows()) == {"a:a": 40, "b:b": 30}


def test_second_run__redoes_only_what_changed(plan):
    plugins, scans = counting_scans()
    first = batch(plan, plugins=plugins)
    scans.clear()
    assert_frame_equal(batch(plan, plugins=plugins).estimates, first.estimates)
    assert not scans

    changed = plan.parent / "outcomes" / "y2.tsv"
    negated = pl.read_csv(changed, separator="\t").with_columns(-pl.col("beta"))
    negated.write_csv(changed, separator="\t")
    second = batch(plan, plugins=plugins)
    assert scans == {"y2.tsv": 1}
    before, after = (result.estimates.filter(outcome="y2")["beta"] for result in (first, second))
    np.testing.assert_allclose(after, -before)


@pytest.mark.parametrize(
    ("file", "named_after"),
    [("y1.tsv", "y1.tsv"), ("y1.tsv", "y1.tsv.gz"), ("y1.tsv.gz", "y1.tsv")],
)
def test_changed_sidecar__redoes_the_analyses_of_its_file(plan, file, named_after):
    outcomes = plan.parent / "outcomes"
    (outcomes / "y1.tsv").rename(outcomes / file)
    plan.write_text('exposure = "a.tsv"\noutcome = "outcomes/*"\nmethods = "ivw"\ndiagnostics = []')
    batch(plan)
    (outcomes / f"{named_after}-meta.yaml").write_text("effect_scale: log_odds\n")
    result = batch(plan)
    assert result.provenance["analyses_reused"] == 2
    assert set(result.estimates.drop_nulls("odds_ratio")["outcome"]) == {"y1"}


def test_state__that_is_damaged_is_redone_and_a_later_format_is_refused(plan):
    plan.write_text(plan.read_text().replace("*.tsv", "y1.tsv"))
    first = batch(plan)
    pieces = list((plan.parent / "plan-results" / "state").iterdir())
    for piece in pieces:
        piece.write_bytes(piece.read_bytes()[:200])
    assert_frame_equal(batch(plan).estimates, first.estimates)
    for piece in pieces:
        with zipfile.ZipFile(piece, "w") as archive:
            archive.writestr("about.json", '{"format_version": 99}')
    with pytest.raises(mrwald.InputError, match="Upgrade mrwald"):
        batch(plan)


@pytest.mark.parametrize(
    ("file", "column", "failing"),
    [("outcomes/y2.tsv", "outcome", {"y2"}), ("b.tsv", "exposure", {"B", "pooled"})],
)
def test_bad_file__fails_only_its_own_analyses_until_it_is_mended(plan, file, column, failing):
    plan.write_text(plan.read_text().replace("*.tsv", "y[12].tsv"))
    path = plan.parent / file
    sound = path.read_bytes()
    path.write_bytes(b"\x1f\x8b\x08 cut short")
    estimates = batch(plan).estimates
    failed = estimates["status"] != "ok"
    assert failed.equals(estimates[column].is_in(list(failing)))
    assert estimates.filter(failed)["status"].str.contains(path.name).all()
    path.write_bytes(sound)
    assert set(batch(plan).estimates["status"]) == {"ok"}


def test_manifest__gives_roles_labels_and_statements(plan):
    (plan.parent / "studies.csv").write_text(
        "role,label,file,group,effect_scale\n"
        "exposure,AFR,a.tsv,BMI,\ntarget_exposure,,target.tsv,BMI,\n"
        "outcome,CHD,outcomes/y1.tsv,,log_odds\noutcome,,outcomes/y2.tsv,,\n"
    )
    plan.write_text('manifest = "studies.csv"\nmethods = ["mr_wald"]')
    found = batch(plan).estimates.select("exposure", "outcome", pl.col("odds_ratio").is_not_null())
    assert found.rows() == [("BMI:AFR", "CHD", True), ("BMI:AFR", "y2", False)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("exposure = ", "not valid TOML"),
        ('exposure = "a.tsv"', "needs an exposure and an outcome"),
        ('exposure = "a.tsv"\noutcome = "*.vcf"', "no file matches"),
        ('exposure = "a.tsv"\noutcomes = "b.tsv"', "Did you mean 'outcome'"),
        ('exposure = 3\noutcome = "b.tsv"', "must be a path"),
        ('exposure = "a.tsv"\noutcome = "b.tsv"\nno_clump = "yes"', "true or false"),
        ('exposure = "a.tsv"\noutcome = ["b.tsv", "b.tsv"]', "both labelled"),
        ('outcome = "b.tsv"\n[group.x]\nexposure = "a.tsv"\nseed = 1', "above the first"),
        ('outcome = "b.tsv"\n[group.x]\nselect = "a.tsv"', "group x: it has no exposure"),
    ],
)
def test_bad_plan__is_a_clear_error_that_names_it(plan, text, message):
    plan.write_text(text)
    with pytest.raises(mrwald.InputError, match=rf"plan\.toml: .*{message}"):
        batch(plan)


@pytest.mark.parametrize("fault", ["no file can be read", "no method answers"])
def test_batch_that_wholly_fails__leaves_the_earlier_result(plan, fault):
    @mrwald.estimator()
    def broken(data):
        raise RuntimeError("no answer")

    plan.write_text('exposure = "a.tsv"\noutcome = "outcomes/y1.tsv"\ndiagnostics = []')
    good = batch(plan, methods="ivw").estimates
    if fault == "no file can be read":
        (plan.parent / "a.tsv").unlink()
    with pytest.raises(mrwald.InputError, match=r"(?s)earlier result .* kept.*(a\.tsv|no answer)"):
        batch(plan, methods="broken", plugins=plugins_with(broken))
    assert mrwald.Result.load(plan.parent / "plan-results").estimates["beta"].equals(good["beta"])


def test_second_batch_in_a_folder__is_refused_while_the_first_runs(plan):
    def meanwhile(task, fraction):
        with pytest.raises(mrwald.InputError, match="another batch is running"):
            batch(plan)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        batch(plan, progress=meanwhile)
    with State(plan.parent / "plan-results" / "state").held():
        pass


def test_state__with_any_byte_damaged_is_whole_or_absent(tmp_path):
    state, rows = State(tmp_path), StudyRows("a", pl.DataFrame({"x": [1]}))
    state.save_rows("key", rows)
    sound = (file := tmp_path / "key.zip").read_bytes()
    for place in range(len(sound)):
        file.write_bytes(
            sound[:place] + bytes([sound[place] ^ 1 << place % 8]) + sound[place + 1 :]
        )
        if found := state.load_rows("key"):
            assert (found.label, found.rows.rows()) == ("a", [(1,)])
