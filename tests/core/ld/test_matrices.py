"""An LD matrix gives the same signed correlations in every form that people have it in."""

import os
import shutil
import subprocess
from itertools import combinations

import numpy as np
import pandas as pd
import polars as pl
import pytest

import mrwald
from mrwald.ld.matrices import LDMatrix
from mrwald.settings.kinds import InMemory
from tests import made_up
from tests.core.ld.locus import seen_by_a_method

R = np.array([[1, 0.5, -0.2], [0.5, 1, 0.1], [-0.2, 0.1, 1]])
RSIDS = ["rs1", "rs2", "rs3"]
TABLE = pl.DataFrame(
    {
        "rsid": RSIDS,
        "chromosome": ["1"] * 3,
        "base_pair_location": [100, 200, 300],
        "effect_allele": [*"ACG"],
        "other_allele": [*"GTA"],
        "beta_exposure": [0.2, 0.15, -0.08],
        "beta_outcome": [0.06, 0.04, -0.03],
    }
).with_columns(se_exposure=0.01, se_outcome=0.01)
# The second SNP's other allele is the one that is counted.
TURNED = R * np.outer([1, -1, 1], [1, -1, 1])
SPELT = ["rs1_A_G", "rs2_T_C", "rs3_G_A"]
PLACED = ["1:100:G:A", "1:200:C:T", "1:300:A:G"]
BIM = "1 rs1 0 100 A G\n1 rs2 0 200 T C\n1 rs3 0 300 G A\n"


def square(r, names=None):
    rows = [" ".join(f"{value:5}" for value in row) for row in r]
    if names:
        rows = ["    " + " ".join(names), *map(" ".join, zip(names, rows, strict=True))]
    return "\n".join(rows) + "\n"


def pairs(header, r, ends):
    lines = (f"{ends[i]} {ends[j]} {r[i, j]}" for i, j in combinations(range(3), 2))
    return "\n".join([header, *lines])


PLINK_PAIRS = " CHR_A BP_A SNP_A CHR_B BP_B SNP_B R"
PLINK_ENDS = [f" 1  {100 * at}  rs{at}" for at in (1, 2, 3)]
STATED = {
    "TwoSampleMR": {"x.ld": square(TURNED, SPELT)},
    "by position": {"x.ld": square(TURNED, PLACED)},
    "GTEx": {"x.ld": square(TURNED, [f"chr{name.replace(':', '_')}_b38" for name in PLACED])},
    "appended": {"x.ld": square(TURNED, ["1:100:A:G_A_G", "1:200:C:T_T_C", "1:300:A:G_G_A"])},
    "PLINK's own .bim": {"x.ld": square(TURNED), "x.bim": BIM, "x.log": "  --make-just-bim\n"},
    "PLINK 2": {
        "x.unphased.vcor1": square(TURNED),
        "x.unphased.vcor1.vars": "\n".join(PLACED),
        "x.log": "  --r-unphased square ref-based\n",
    },
    "PLINK 2's pairs": {
        "x.vcor": pairs(
            "#CHROM_A POS_A ID_A MAJ_A NONMAJ_A CHROM_B POS_B ID_B MAJ_B NONMAJ_B UNPHASED_R",
            TURNED,
            ["1 100 rs1 A G", "1 200 rs2 T C", "1 300 rs3 G A"],
        )
    },
    **{
        f"PLINK 2's pairs, with {counted} alone": {
            "x.vcor": pairs(
                f"#CHROM_A POS_A ID_A {counted}_A CHROM_B POS_B ID_B {counted}_B UNPHASED_R",
                TURNED,
                ["1 100 rs1 A", "1 200 rs2 T", "1 300 rs3 G"],
            )
        }
        for counted in ("MAJ", "REF")
    },
}
ASSUMED = {
    "aligned": {"x.ld": square(R, RSIDS)},
    "longer IDs": {"x.ld": square(R, ["RS1", "rs9;rs2", "chr1:300"])},
    "list": {"x.ld": square(R), "x.snplist": "\n".join(RSIDS)},
    "triangle": {"x.ld": "1\n0.5 1\n-0.2 0.1 1\n", "x.snplist": "\n".join(RSIDS)},
    "square0": {"x.ld": square(np.tril(R)), "x.snplist": "\n".join(RSIDS)},
    "some .bim": {"x.ld": square(TURNED), "x.bim": BIM},
    "PLINK's pairs": {"x.ld": pairs(PLINK_PAIRS, R, PLINK_ENDS)},
    "bare pairs": {"x.ld": pairs("", R, RSIDS)},
}
HELD = {
    "pandas": pd.DataFrame(TURNED, SPELT, SPELT).iloc[::-1],
    "pandas with a column of names": pd.DataFrame(TURNED, SPELT, SPELT).reset_index(),
    "Polars": pl.DataFrame(TURNED, SPELT).with_columns(snp=pl.Series(SPELT)).reverse(),
    "array": (TURNED, SPELT),
    "by label": {"outcome": (TURNED.tolist(), pl.Series(SPELT))},
}


def saved(folder, files):
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder / next(iter(files))


@pytest.mark.parametrize("form", [*STATED, *ASSUMED, *HELD])
def test_ld_matrix__is_signed_for_the_effect_alleles_or_says_that_it_assumed_so(tmp_path, form):
    given = HELD[form] if form in HELD else saved(tmp_path, (STATED | ASSUMED)[form])
    result, data = seen_by_a_method(mrwald.estimate, TABLE, ld_matrix=given)
    order = [RSIDS.index(rsid) for rsid in data.variants.rsid]
    np.testing.assert_allclose(data.outcome.ld, R[np.ix_(order, order)])
    assert len(order) == 3
    assert ("ld_signs_assumed" in made_up.codes(result)) == (form in ASSUMED)


@pytest.mark.skipif(not shutil.which("plink1.9"), reason="needs PLINK 1.9")
@pytest.mark.parametrize("flags", ["square", "triangle gz", "--ld-window 99999 --ld-window-r2 0"])
def test_ld_matrix__as_plink_writes_it_is_the_panels_own(locus, tmp_path, flags):
    command = f"plink1.9 --bfile {locus.folder / 'AFR'} --make-just-bim --out x --r {flags}"
    subprocess.run(
        [*command.split(), "--memory", "64"], cwd=tmp_path, check=True, capture_output=True
    )
    (path,) = tmp_path.glob("x.ld*")
    table = locus.variants.with_columns(
        beta_exposure=1.0, beta_outcome=1.0, se_exposure=0.1, se_outcome=0.1
    )
    result, data = seen_by_a_method(mrwald.estimate, table, ld_matrix=path)
    assert len(data) == table.height
    np.testing.assert_allclose(data.outcome.ld, locus.r("AFR", list(data.variants.rsid)), atol=1e-5)
    assert "ld_signs_assumed" not in made_up.codes(result)


def test_ld_matrix__tells_the_variants_of_one_site_apart_only_by_their_alleles():
    table = pl.concat([TABLE, TABLE[:1].with_columns(effect_allele=pl.lit("T"))])
    spelt = LDMatrix(InMemory((np.eye(4), ["rs1_T_G", *SPELT]))).locate(table)
    assert spelt["place", "is_ambiguous"].rows() == [(place, False) for place in (1, 2, 3, 0)]
    bare = LDMatrix(InMemory((R, RSIDS))).locate(table)
    assert bare["is_ambiguous"].to_list() == [True, False, False, True]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"x": ""}, "no row of numbers"),
        ({"x.ld": square(R)}, "it has no SNP names. Add them .* x.snplist"),
        ({"x.ld": square(R), "x.snplist": "rs1\nrs2\n"}, "x.snplist does not list 3 SNPs"),
        ({"x": "x rs1 rs1\nrs1 1 0\nrs1 0 1"}, "names rs1 twice"),
        ({"x": "x rs1 rs2\nrs1 1 0"}, "no rows for rs2"),
        ({"x": "x rs1 rs2\nrs1 1 0\nrs3 0 1"}, "line 3 is for 'rs3', which has no column"),
        ({"x": "x rs1 rs2\nrs1 1 0\nrs2 zero 1"}, "line 3 has 'zero'"),
        ({"x": "x rs1 rs2\nrs1 4 0\nrs2 0 1"}, "rs1 with itself"),
        ({"x": "x rs1 rs2\nrs1 1 2\nrs2 2 1"}, "not between -1 and 1"),
        ({"x": "x rs1 rs2\nrs1 1 0.5\nrs2 0 1"}, "above and below the diagonal"),
        ({"x": pairs(PLINK_PAIRS + "2", R**2, PLINK_ENDS)}, "r² has no sign"),
        ({"x.vcor2": square(R**2)}, "r², which has no sign"),
        ({"x": "rs1 rs2 0.5\nrs2 rs3 0.1\n"}, "lacks the pair rs1 and rs3"),
        ({"x": "rs1 rs2 0.5\nrs1 rs2 0.1\n"}, "line 1 comes again"),
        (R, "it has no SNP names"),
        ((R, RSIDS[:2]), r"shape is \(3, 3\), for 2 SNPs"),
        (pd.DataFrame(R), "do not each have a name"),
        (pd.DataFrame(R, SPELT, RSIDS), "no row for rs1"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_ld_matrix__says_what_is_wrong_with_it(tmp_path, given, message):
    given = saved(tmp_path, given) if isinstance(given, dict) else given
    with pytest.raises(mrwald.InputError, match=message):
        mrwald.estimate(TABLE, ld_matrix=given, methods="ivw", diagnostics=[])


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
@pytest.mark.parametrize("setting", ["ld_matrix", "ld_panel", "annotation", "snps", "exclude_snps"])
def test_side_files__refuse_a_pipe_as_a_study_does(tmp_path, setting):
    os.mkfifo(pipe := tmp_path / "pipe")
    gene = "PCSK9" if setting == "annotation" else None
    with pytest.raises(mrwald.InputError, match="is a pipe or a device"):
        mrwald.run(**made_up.studies(5), **{setting: pipe}, gene=gene)


def test_cis__blames_a_panel_that_lacks_the_chromosome_for_that(locus):
    table = TABLE.with_columns(chromosome=pl.lit("X"), rsid=pl.col("rsid") + "000")
    result = mrwald.estimate(
        table, cis=True, ld_panel=locus.folder / "AFR", methods="ivw_correlated"
    )
    (message,) = result.warnings.filter(code="ld_unknown")["message"]
    assert "no variant on chromosome X" in message
    assert "build" not in message
