"""What a reading or checking message advises works when it is pasted into the command."""

import io
import shlex

import polars as pl
import pytest

import mrwald
from mrwald.reading.checks.row_checks import RECURRING
from tests.core.cli.running import invoke
from tests.core.reading.mistakes import BETA, MISTAKES, SE, coherent
from tests.made_up import EFFECT, written
from tests.registering import plugins_with
from tests.remedies import follow_each

EXPOSURE, OUTCOME = coherent(12).values()
WITHOUT_P = OUTCOME.drop("p_value")
RATIOS = {"beta": "OR", "standard_error": "SE"}
# Each outcome, the exit status that it gives at first, and the estimate after the first remedy.
UNCLEAR = {
    "effect": (OUTCOME.rename({"beta": "zzz"}), 2, EFFECT),
    "standard error": (WITHOUT_P.rename({"standard_error": "zzz"}), 2, EFFECT),
    "effect allele": (OUTCOME.rename({"effect_allele": "zzz"}), 2, EFFECT),
    "A1 or A2": (OUTCOME.rename({"effect_allele": "A1", "other_allele": "A2"}), 0, EFFECT),
    "logarithm as p": (OUTCOME.with_columns(-pl.col("p_value").log10()), 2, EFFECT),
    "logarithm as ratio": (OUTCOME.rename({"beta": "OR"}), 2, EFFECT),
    "positive logarithm as ratio": (OUTCOME.filter(BETA > 0).rename({"beta": "OR"}), 0, EFFECT),
    "error of a ratio": (WITHOUT_P.with_columns(BETA.exp()).rename(RATIOS), 0, EFFECT),
    "exchanged, no p": (WITHOUT_P.with_columns(**MISTAKES["exchanged"]), 0, EFFECT),
    "only z": (WITHOUT_P.with_columns(z=BETA / SE).drop("beta", "standard_error", "n"), 2, None),
}
RUN = ["run", "--method", "ivw", "--diagnostic", "mean_f", "--format", "tsv"]


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def estimate_in(printed):
    return pl.read_csv(io.StringIO(printed.stdout), separator="\t")["beta"].item()


def files(folder, **studies):
    paths = {role: written(study, folder / role / "gwas.tsv") for role, study in studies.items()}
    return [word for role, path in paths.items() for word in (f"--{role}", path)]


@pytest.mark.parametrize("cause", MISTAKES)
def test_mistaken_column__is_mended_by_the_remedy_as_printed(cause, tmp_path):
    """The two files share a name, so the remedy must single out one of them."""
    outcome = OUTCOME.with_columns(**MISTAKES[cause]).rename({"beta": "Effect"})
    first, (mended,) = follow_each(
        [*RUN, *files(tmp_path, exposure=EXPOSURE, outcome=outcome)], about="gwas.tsv"
    )
    assert cause in first.stderr
    assert estimate_in(mended) == pytest.approx(EFFECT, abs=0.03)
    assert not any(code in mended.stderr for code in RECURRING)


def test_remedy__is_scoped_to_a_label_that_needs_quoting(tmp_path):
    exposure = written(EXPOSURE.with_columns(BETA.exp()), tmp_path / "LDL (men).tsv")
    others = ["--exposure", written(coherent(12, 1)["exposure"], tmp_path / "b.tsv")]
    command = [*RUN, "--exposure", exposure, *others, *files(tmp_path, outcome=OUTCOME)]
    first, (mended,) = follow_each(command, about="LDL (men).tsv")
    assert "`--set 'LDL (men)'.odds_ratio=beta`" in first.stderr
    assert "beta_looks_like_ratio" not in mended.stderr


@pytest.mark.parametrize("command", ["inspect", "select"])
def test_remedy__works_for_a_command_of_one_study(command, tmp_path):
    path = written(EXPOSURE.with_columns(BETA.exp()), tmp_path / "x.tsv")
    first, (mended,) = follow_each([command, f"LDL={path}"])
    assert "`--set odds_ratio=beta`" in first.stderr
    assert "beta_looks_like_ratio" not in mended.stderr


def test_remedy__is_not_offered_to_a_reader_that_would_ignore_it():
    @mrwald.reader(accepts=lambda source: source.data == 1)
    def theirs(source):
        return EXPOSURE.with_columns(BETA.exp())

    (notice,) = mrwald.inspect(1, plugins=plugins_with(theirs)).warnings
    assert notice.code == "beta_looks_like_ratio"
    assert "--set" not in notice.message


def test_remedy__for_a_folder_or_a_pattern_works(tmp_path):
    for (name,), rows in EXPOSURE.head(3).group_by("chromosome"):
        written(rows, tmp_path / "my ldl" / f"2021_chr{name}.tsv")
    for mistaken in ("my ldl", "my ldl/*.tsv"):
        (advised,) = shlex.split(invoke("select", mistaken, status=2).stderr.split("`")[1])
        assert "3 instruments" in invoke("select", advised).stderr


@pytest.mark.parametrize("case", UNCLEAR)
def test_remedy__for_an_unclear_column_works_for_that_study_alone(case, tmp_path):
    outcome, status, effect = UNCLEAR[case]
    command = [
        *RUN,
        *files(tmp_path, exposure=EXPOSURE),
        "--outcome",
        written(outcome, tmp_path / "y.tsv"),
    ]
    filled = {"=COLUMN": "=zzz", "=N": "=100000"}
    first, (mended, *_) = follow_each(command, status=status, about="y.tsv", **filled)
    assert "`--set y." in first.stderr
    if effect:
        assert estimate_in(mended) == pytest.approx(effect, abs=0.04)


def test_remedy__for_a_long_table_picks_one_trait(tmp_path):
    weak = EXPOSURE.with_columns(beta=0.0001, p_value=0.99, zzz=pl.lit("TWO"))
    path = written(pl.concat([EXPOSURE.with_columns(zzz=pl.lit("ONE")), weak]), tmp_path / "x.tsv")
    command = [*RUN, *files(tmp_path, outcome=OUTCOME), "--exposure"]
    refusal = invoke(*command, path, status=2).stderr
    assert all(trait in refusal for trait in ("ONE", "TWO"))
    assert estimate_in(invoke(*command, f"{path}#ONE")) == pytest.approx(EFFECT, abs=0.03)
