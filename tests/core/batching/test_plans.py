"""What a plan can say: settings by group, paths of every kind, and flags that override it."""

import os
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mrwald
from mrwald.batching.plan import read_plan
from mrwald.demonstration import write_region
from tests import made_up
from tests.core.cli.running import invoke
from tests.registering import plugins_with

QUICK = {"methods": ["ivw"], "diagnostics": []}


@pytest.fixture
def batch(tmp_path, monkeypatch, plugins):
    monkeypatch.chdir(tmp_path)
    return lambda plan: mrwald.batch(plan, out="out", workers=1, plugins=plugins)


def written(count=40):
    return {k: made_up.written(v, Path(f"{k}.tsv")) for k, v in made_up.studies(count).items()}


def answers(estimates):
    return estimates.select("method", "n_snps", "beta", "se", "status")


def test_screen_of_proteins__gives_each_group_the_result_of_its_own_run(batch, plugins):
    write_region(Path(), n_snps=60)
    shared = {
        "outcome": "chd_afr.tsv",
        "ld_panel": {"exposure": "EUR", "outcome": "AFR"},
        "cis": True,
        "diagnostics": [],
    }
    groups = {
        "A": {"exposure": "protein_eur.tsv", "gene": "TARGET1"},
        "B": {"exposure": "protein_eur.tsv", "region": "1:4900000-5000000", "p_threshold": 1e-3},
        "none": {"exposure": "protein_eur.tsv", "region": "2:1-1000"},
    }
    result = batch({**shared, "annotation": "genes.gtf", "group": groups})
    for name, more in (("A", {"annotation": "genes.gtf"}), ("B", {})):
        alone = mrwald.run(**shared, **groups[name], **more, plugins=plugins)
        found = result.estimates.filter(exposure=f"{name}:protein_eur")
        assert_frame_equal(answers(found), answers(alone.estimates))
    assert [bool(a["failure"]) for a in result.provenance["analyses"]] == [False, False, True]
    assert result.provenance["groups"]["B"]["p_threshold"] == 1e-3
    assert result.provenance["settings"]["p_threshold"] is None
    assert result.provenance["settings"]["cis"] is True


def test_manifest__gives_each_group_its_settings_and_only_a_changed_group_is_redone(batch):
    written()
    rows = "file,role,group,snps,no_clump\nexposure.tsv,exposure,A,,TRUE\n"
    Path("studies.csv").write_text(rows + "exposure.tsv,exposure,B,few.txt,\n")
    plan = {**QUICK, "manifest": "studies.csv", "outcome": "outcome.tsv"}
    Path("few.txt").write_text("rs1\nrs2\nrs3\n")
    assert batch(plan).estimates["n_snps"].to_list() == [40, 3]
    Path("few.txt").write_text("rs1\nrs2\n")
    result = batch(plan)
    assert (result.estimates["n_snps"].to_list(), result.provenance["analyses_reused"]) == (
        [40, 2],
        1,
    )


def test_group_that_is_refused__fails_alone(batch):
    files = written()
    groups = {name: {k: files[k] for k in ("exposure", "target_exposure")} for name in "AB"}
    groups["B"]["shared_samples"] = 10**9
    statuses = batch({**QUICK, "outcome": files["outcome"], "group": groups}).estimates["status"]
    assert statuses[0] == "ok"
    assert "--shared-samples puts" in statuses[1]


def test_multivariable_group__equals_a_run(batch, plugins):
    first, second = made_up.studies(), made_up.studies(seed=1)
    traits = {"exposure": {}, "target_exposure": {}}
    for role, files in traits.items():
        files["LDL"] = made_up.written(first[role], Path(f"ldl_{role}.tsv"))
        other = first[role].with_columns(second[role]["beta"])
        files["HDL"] = made_up.written(other, Path(f"hdl_{role}.tsv"))
    shared = {"outcome": made_up.written(first["outcome"], Path("chd.tsv")), "multivariable": True}
    alone = mrwald.run(**shared, **traits, plugins=plugins)
    result = batch({**shared, "group": {"lipids": traits}})
    assert_frame_equal(answers(result.estimates), answers(alone.estimates))
    assert set(result.estimates["exposure"]) == {"lipids:LDL", "lipids:HDL"}


def test_files_by_chromosome__are_one_study_with_chr_and_a_warning_without(batch):
    files = written(66)
    for (chromosome,), rows in made_up.studies(66)["exposure"].group_by("chromosome"):
        if int(chromosome) <= 3:
            for trait in ("ldl", "hdl"):
                made_up.written(rows, Path(f"split/{trait}_{chromosome}.tsv"))
    plan = {**QUICK, "outcome": files["outcome"]}
    whole = batch({**plan, "exposure": "split/*_{chr}.tsv"})
    assert whole.estimates.select("exposure", "n_snps").rows() == [("hdl", 9), ("ldl", 9)]
    assert "one_chromosome_each" not in made_up.codes(whole)

    (message,) = batch({**plan, "exposure": "split/ldl_*"}).warnings.filter(
        code="one_chromosome_each"
    )["message"]
    assert f'`exposure = "{Path.cwd().as_posix()}/split/ldl_{{chr}}.tsv"`' in message
    with pytest.raises(mrwald.InputError, match=r"select takes one study, not 3.*\{chr\}"):
        batch({**plan, "exposure": files["exposure"], "select": "split/ldl_*"})


def test_tilde__is_the_home_folder_in_every_path(tmp_path, monkeypatch):
    @mrwald.selector()
    def listed(candidates, *, file: Path): ...

    monkeypatch.setenv("HOME", str(home := tmp_path / "home"))
    write_region(home, n_snps=20)
    (home / "studies.csv").write_text("file\n~/chd_*.tsv\n")
    (home / "snps.txt").write_text("rs1\n")
    (home / "plans").mkdir()
    (home / "plans" / "plan.toml").write_text("""
        exposure = "~/protein_eur.tsv"
        target_exposure = { file = "~/protein_afr.tsv", build = "hg38" }
        manifest = "~/studies.csv"
        snps = "~/snps.txt"
        ld_panel = ["exposure=~/EUR", "outcome=../AFR"]
        options = { "listed.file" = "~/snps.txt" }
        out = "~/res"
    """)
    plan = read_plan("~/plans/plan.toml", {}, plugins_with(listed))
    ((group,), (outcome,)) = plan.groups, plan.outcomes
    paths = [study.source.path for study in (*group.design.inputs, outcome)]
    paths += [path for _, path in group.protocol.settings.paths]
    paths += [plan.out, group.protocol.settings.options["listed.file"]]
    assert [path.resolve().parent for path in paths] == [home] * 8


def test_flags__take_the_place_of_the_plans_keys(batch):
    written()
    odd = made_up.studies()["outcome"].rename({"effect_allele": "first", "other_allele": "second"})
    made_up.written(odd, Path("plans/odd.tsv"))
    Path("plans/plan.toml").write_text("""
        exposure = "../exposure.tsv"
        outcome = "odd.tsv"
        methods = ["egger"]
        diagnostics = []
        seed = 5
        p_threshold = 0.5
        set.odd.other_allele = "second"
    """)
    Path("few.txt").write_text("rs1\nrs2\n")
    flags = [
        "--method",
        "ivw",
        "--seed",
        1,
        "--snps",
        "few.txt",
        "--set",
        "odd.effect_allele=first",
    ]
    invoke("batch", "plans/plan.toml", "--workers", 1, *flags)
    result = mrwald.Result.load("plans/plan-results")
    assert result.estimates.select("method", "n_snps", pl.col("beta") > 0).rows() == [
        ("ivw", 2, True)
    ]
    assert (result.provenance["seed"], result.provenance["settings"]["p_threshold"]) == (1, 0.5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"group": {"x": {"exposure": "a", "regoin": "1:1-2"}}}, "group x: .*mean 'region'"),
        ({"group": {"x": {"exposure": "a", "clump_kb": "far"}}}, "group x: clump_kb .* a number"),
        ({"group": {"x": {"p_threshold": 1}}}, "group x: it has no exposure"),
        ({"flank_kb": 5}, "--flank-kb works only with --gene"),
        ({"target_exposure": "t", "shared_samples": {"typo": 1}}, "typo"),
        ({"set": {"typo.build": "hg19"}}, "typo"),
        ({"outcome": "GCST000001"}, "`mrwald fetch GCST000001`"),
        ({"ld_panel": "1kg-EUR"}, "`mrwald fetch 1kg-EUR`"),
    ],
)
def test_key_that_cannot_act__is_refused(batch, keys, message):
    with pytest.raises(mrwald.InputError, match=message):
        batch({"exposure": "a", "outcome": "b", **keys})


def test_unknown_gene__fails_its_own_group_by_name(batch):
    written()
    Path("genes.bed").write_text("1\t900\t1100\tKNOWN\n")
    rows = (
        f"exposure.tsv,Exposure,{gene},{gene},any words\n" for gene in ("KNOWN", "OLD1", "OLD2")
    )
    Path("studies.csv").write_text("file,role,group,gene,remarks\n" + "".join(rows))
    plan = {"manifest": "studies.csv", "outcome": "outcome.tsv", "annotation": "genes.bed"}
    known, *unknown = batch({**plan, "methods": "wald_ratio", "diagnostics": []}).summary.to_dicts()
    assert known["n_snps"] == 1
    for row in unknown:
        assert (row["beta"], f"no gene named {row['exposure']}" in row["status"]) == (None, True)
    assert len(unknown) == 2


@pytest.mark.parametrize("remark", ['"Han, N"', "the beta and se are per allele", "N = 5000"])
def test_manifest__is_not_split_at_the_words_of_a_remark(plugins, remark):
    Path("studies.csv").write_text(f"file,role,remarks\nx.tsv,exposure,{remark}\ny.tsv,outcome,\n")
    assert [study.label for study in read_plan("studies.csv", {}, plugins).outcomes] == ["y"]


def test_manifest__may_repeat_a_column_of_remarks_but_no_other(plugins):
    rows = "x.tsv,exposure,a,b\ny.tsv,outcome,c,d\n"
    Path("studies.csv").write_text("file,role,remarks,Remarks\n" + rows)
    assert [study.label for study in read_plan("studies.csv", {}, plugins).outcomes] == ["y"]
    Path("studies.csv").write_text("file,role,label,Label\n" + rows)
    with pytest.raises(mrwald.InputError, match=r"^studies.csv: two columns are named label"):
        read_plan("studies.csv", {}, plugins)


def test_source_outcome__takes_its_exposure_s_label_and_suits_one_outcome(plugins):
    group = {"exposure": {"EAS": "x.tsv"}, "target_exposure": "g.tsv", "source_outcome": "u.tsv"}
    plan = {"outcome": "y.tsv", "group": {"BMI": group}}
    (study,) = read_plan(plan, {}, plugins).groups[0].design.source_outcomes
    assert study.label == "BMI:EAS"
    with pytest.raises(mrwald.InputError, match="a GWAS of one outcome"):
        read_plan(plan | {"outcome": ["y.tsv", "z.tsv"]}, {}, plugins)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="there are no named pipes here")
def test_plan__that_is_a_pipe_is_refused_and_not_waited_for(tmp_path, plugins):
    os.mkfifo(pipe := tmp_path / "plan")
    with pytest.raises(mrwald.InputError, match="a pipe or a device"):
        read_plan(pipe, {}, plugins)
