"""A saved result is repeated from its record, wherever the command is given."""

import json
import shutil
from pathlib import Path

import pytest

import mrwald
from mrwald.demonstration import write_region
from tests import made_up
from tests.core.cli.running import invoke

TABLES = ("summary", "estimates", "diagnostics", "instruments", "exclusions")
THREE = "--exposure A=exposure.tsv --target-exposure target_exposure.tsv --outcome outcome.tsv"
COMMANDS = {
    "plain": f"run {THREE} --set outcome.beta=twice --snps snps.txt --method ivw --per 2",
    "cis": "run --cis --exposure {exposure} --outcome {outcome} --ld-panel region/AFR "
    "--method ivw_correlated --diagnostic coloc",
    "multivariable": "run --multivariable --exposure A=exposure.tsv --exposure B=other.tsv "
    "--outcome outcome.tsv --method mv_ivw",
    "batch": "batch plans/plan.toml --workers 1 --seed 3 --set outcome.beta=twice",
    "estimate": "estimate table.tsv --set beta_outcome=beta_target_exposure --method ivw",
}


@pytest.fixture
def project(tmp_path, monkeypatch, no_report):
    (folder := tmp_path / "project" / "plans").mkdir(parents=True)
    monkeypatch.chdir(folder.parent)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # A batch then starts no workers.
    studies = made_up.studies()
    for role, study in studies.items():
        made_up.written(study.with_columns(twice=2 * study["beta"]), Path(f"{role}.tsv"))
    other = studies["exposure"].with_columns(studies["exposure"]["beta"].reverse())
    made_up.written(other.drop("p_value", strict=False), Path("other.tsv"))
    Path("snps.txt").write_text("\n".join(other["rsid"][:20]))
    (folder / "plan.toml").write_text(
        'outcome = "../outcome.tsv"\nmethods = ["ivw"]\n[group.G]\nexposure = "../exposure.tsv"\n'
    )
    return folder.parent


def made(kind, monkeypatch):
    command = COMMANDS[kind]
    if kind == "cis":
        write_region(Path("region"))
        files = sorted(Path("region").glob("*.tsv*"))
        roles = {"exposure": "protein_afr", "outcome": "chd_afr"}
        command = command.format(
            **{r: next(f for f in files if n in f.name) for r, n in roles.items()}
        )
    if kind == "estimate":
        mrwald.harmonise(**made_up.studies(), out="table.tsv")
    invoke(*command.split(), "--out", "result")
    result = Path("result").resolve()
    monkeypatch.chdir(result.parents[1])
    return result


def tables(folder):
    return {name: (folder / f"{name}.tsv").read_text() for name in TABLES}


@pytest.mark.parametrize("kind", COMMANDS)
def test_rerun__from_another_folder_gives_identical_tables(kind, project, monkeypatch):
    first = made(kind, monkeypatch)
    done = invoke("rerun", first, "--out", "again")
    assert tables(Path("again")) == tables(first)
    assert "inputs_changed" not in done.output


def test_rerun__follows_a_moved_project_and_names_what_changed(project, monkeypatch):
    made("plain", monkeypatch)
    moved = Path(shutil.move(project, "elsewhere"))
    assert "inputs_changed" not in made_up.codes(mrwald.rerun(moved / "result"))
    (moved / "snps.txt").write_text("\n".join((moved / "snps.txt").read_text().split()[:10]))
    again = mrwald.rerun(moved / "result", methods="+egger")
    message = again.warnings.filter(code="inputs_changed")["message"].item()
    assert "snps.txt" in message
    assert "outcome.tsv" not in message
    assert again.estimates["method", "n_snps"].rows() == [("ivw", 10), ("egger", 10)]


@pytest.mark.parametrize("kind", ["plain", "batch"])
def test_record_without_its_request__is_replayed_from_how_its_files_were_read(
    kind, project, monkeypatch
):
    first = made(kind, monkeypatch)
    record = json.loads((first / "run.json").read_text())
    del record["request"]
    (first / "run.json").write_text(json.dumps(record))
    again = mrwald.rerun(first)
    assert again.estimates["beta"].equals(mrwald.Result.load(first).estimates["beta"])
    assert "record_incomplete" in made_up.codes(again)


def test_rerun__takes_statements(project, monkeypatch):
    first = made("plain", monkeypatch)
    invoke("rerun", first, "--set", "outcome.beta=beta", "--out", "again")
    twice, once = (mrwald.Result.load(f).estimates["beta"].item() for f in (first, "again"))
    assert twice == pytest.approx(2 * once)


def test_plan__is_repeated_as_it_was_and_what_is_new_is_named(project):
    plan = Path("plans/plan.toml")
    own = 'exclude_snps = "rs1"\n'
    plan.write_text(plan.read_text().replace("outcome.tsv", "outcome*.tsv") + own)
    first = mrwald.batch(plan, out="result").estimates["n_snps"].item()
    plan.write_text("edited")
    shutil.copy("outcome.tsv", "outcome2.tsv")
    again = mrwald.rerun("result", exclude_snps="rs2")
    assert again.estimates["n_snps"].to_list() == [first - 1] * 2
    edited, new = again.warnings.filter(code="inputs_changed")["message"]
    assert "plan.toml has been edited" in edited
    assert "outcome2.tsv" in new


def test_study_in_memory__is_said_not_to_be_repeatable(project):
    mrwald.run(**made_up.studies(), methods="ivw", out="result")
    with pytest.raises(mrwald.InputError, match=r"in memory.*mrwald estimate RESULT"):
        mrwald.rerun("result")
