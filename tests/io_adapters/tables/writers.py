"""Write a study as each program or consortium does, and read tables back.

The layouts are written from the producers' headers, not from the dialects that they test. Columns
that a reader must not use hold misleading values on purpose.
"""

import math
from dataclasses import dataclass

import polars as pl

from mrwald import PluginManager, Query
from mrwald.model.source import as_source
from mrwald.reading.opening import fetch, open_study

PLUGINS = PluginManager()


@dataclass(frozen=True)
class Layout:
    """`columns` is HEADING=CELL words; a cell is a name from `facts`, or else literal text."""

    columns: str
    lacks: str = ""
    warns: str = ""
    separator: str = "\t"
    above: str = ""
    trait: str | None = None
    build: str | None = None
    scale: str | None = None


def facts(row, number):
    """Everything that a layout may say about one row of standard columns."""
    ea, oa, beta, se = (
        row[name] for name in ("effect_allele", "other_allele", "beta", "standard_error")
    )
    eaf, lp, n = row["effect_allele_frequency"], row["neg_log_10_p_value"], int(row["n"])
    chromosome, position = row["chromosome"], row["base_pair_location"]
    ref, alt = (ea, oa) if number % 3 == 0 else (oa, ea)
    low, high = (math.exp(beta + sign * 1.959963984540054 * se) for sign in (-1, 1))
    return {
        "rsid": row["rsid"],
        "chr": chromosome,
        "chr_": f"chr{chromosome}",
        "pos": position,
        "ea": ea,
        "oa": oa,
        "ea_": ea.lower(),
        "oa_": oa.lower(),
        "ref": ref,
        "alt": alt,
        "beta": beta,
        "-beta": -beta,
        "se": se,
        "z": beta / se,
        "or": math.exp(beta),
        "low": low,
        "high": high,
        "ci": f"{low},{high}",
        "[ci]": f"[{low}-{high}]",
        "rsid-ea": f"{row['rsid']}-{ea}",
        "count": eaf * 1000,
        "p": f"{10 ** (-lp % 1)}e{math.floor(-lp)}",
        "lp": lp,
        "-lp": -lp,
        "lnp": -lp * math.log(10),
        "n": n,
        "cases": 1000,
        "controls": n - 1000,
        "eaf": eaf,
        "oaf": 1 - eaf,
        "maf": min(eaf, 1 - eaf),
        "minor": ea if eaf < 0.5 else oa,
        "chr:pos": f"chr{chromosome}:{position}",
        "chr:pos:oa:ea": f"{chromosome}:{position}:{oa}:{ea}",
        "gtex_id": f"chr{chromosome}_{position}_{oa}_{ea}_b38",
        "old_locus": f"chr{chromosome}:{position + 77}",
        "ppp_id": f"{chromosome}:{position + 77}:{oa}:{ea}:imp:v1",
    }


_PLACE = "chromosome base_pair_location"
_EAF, _ASSUMED = "effect_allele_frequency", "effect_allele_assumed"
_Z_ONLY = "beta_unread"
_SSF = "chromosome=chr base_pair_location=pos effect_allele=ea other_allele=oa"
_SSF_REST = "standard_error=se effect_allele_frequency=eaf"
_REGENIE = "CHROM=chr GENPOS=pos ID={} ALLELE0=oa ALLELE1=ea A1FREQ=eaf INFO=1 N=n TEST=ADD"
_SAIGE = "CHR=chr POS=pos MarkerID=rsid Allele1=oa Allele2=ea AC_Allele2=9 AF_Allele2=eaf"
_FASTGWA = "CHR=chr SNP=rsid POS=pos A1=ea A2=oa N=n AF1=eaf"
_REF_ALT = "chr=chr pos=pos ref=oa alt=ea"
_FINNGEN = (
    "#chrom=chr pos=pos ref=oa alt=ea rsids=rsid nearest_genes=FTO pval=p mlogp=lp beta=beta "
    "sebeta=se af_alt=eaf"
)
_MVP = "SNP_ID=rsid chrom=chr pos=pos ref=ref alt=alt ea=ea af=eaf num_samples=n"
_MVP_REST = "pval=p r2=0.9 q_pval=0.5 i2=0 direction=+"

# A key is the dialect's name, and after a slash what is special about this form of it.
LAYOUTS = {
    "gwas_ssf": Layout(f"{_SSF} beta=beta {_SSF_REST} p_value=p rsid=rsid ref_allele=OA n=n"),
    "gwas_ssf/odds": Layout(
        f"{_SSF} odds_ratio=or {_SSF_REST} neg_log_10_p_value=lp rsid=rsid n=n", scale="log_odds"
    ),
    "gwas_ssf/hazard": Layout(
        f"{_SSF} hazard_ratio=or {_SSF_REST} p_value=p beta=#NA rsid=rsid n=n", scale="log_hazard"
    ),
    "gwas_catalog": Layout(
        f"{_SSF} beta=beta {_SSF_REST} p_value=p rsid=rsid hm_coordinate_conversion=lo hm_code=11",
        lacks="n",
        build="GRCh38",
    ),
    "gwas_catalog_hm": Layout(
        "hm_variant_id=gtex_id hm_rsid=rsid hm_chrom=chr hm_pos=pos hm_other_allele=oa "
        "hm_effect_allele=ea hm_beta=beta hm_odds_ratio=NA hm_ci_lower=NA hm_ci_upper=NA "
        "hm_effect_allele_frequency=eaf hm_code=11 variant_id=rsid chromosome=1 "
        "base_pair_location=5 effect_allele=oa other_allele=ea beta=-beta standard_error=se "
        "effect_allele_frequency=oaf p_value=p",
        lacks="n",
        build="GRCh38",
    ),
    "gwas_catalog_associations": Layout(
        "DISEASE/TRAIT=Asthma CHR_ID=chr CHR_POS=pos STRONGEST_SNP-RISK_ALLELE=rsid-ea SNPS=rsid "
        "RISK_ALLELE_FREQUENCY=eaf P-VALUE=p OR_or_BETA=or 95%_CI_(TEXT)=[ci]",
        lacks="other_allele n",
        build="GRCh38",
        scale="log_odds",
    ),
    "harmonised": Layout(
        "rsid=rsid effect_allele=ea other_allele=oa beta_exposure=-beta se_exposure=1 "
        "beta_outcome=beta se_outcome=se p_outcome=p eaf_outcome=eaf n_outcome=n",
        lacks=_PLACE,
        trait="outcome",
    ),
    "twosamplemr": Layout(
        "SNP=rsid chr=chr pos=pos effect_allele.exposure=oa other_allele.exposure=ea "
        "beta.exposure=-beta se.exposure=1 eaf.exposure=oaf effect_allele.outcome=ea "
        "other_allele.outcome=oa beta.outcome=beta se.outcome=se eaf.outcome=eaf pval.outcome=p "
        "samplesize.outcome=n id.outcome=x mr_keep=TRUE",
        separator=",",
        trait="outcome",
    ),
    "ieugwasr": Layout(
        "p=p n=n chr=chr se=se beta=beta position=pos id=x rsid=rsid ea=ea nea=oa eaf=eaf trait=BMI"
    ),
    "gwaslab": Layout(
        "SNPID=chr:pos:oa:ea rsID=rsid CHR=chr POS=pos EA=ea NEA=oa EAF=eaf BETA=beta SE=se "
        "MLOG10P=lp N=n STATUS=1999999"
    ),
    "mungesumstats": Layout(
        "SNP=rsid CHR=chr BP=pos A1=oa A2=ea FRQ=eaf BETA=beta SE=se LP=lp N=n ID=rsid P=p",
        warns=f"{_ASSUMED} {_EAF}_assumed",
    ),
    "plink_assoc": Layout(
        "CHR=chr SNP=rsid BP=pos A1=ea F_A=0.5 F_U=eaf A2=oa CHISQ=1 P=p OR=or SE=se L95=low "
        "U95=high",
        lacks="n",
        separator="    ",
        scale="log_odds",
    ),
    "plink_qassoc": Layout(
        "CHR=chr SNP=rsid BP=pos NMISS=n BETA=beta SE=se R2=0.1 T=z P=p",
        lacks=f"effect_allele other_allele {_EAF}",
        separator="    ",
        scale="linear",
    ),
    "plink_regression": Layout(
        "CHR=chr SNP=rsid BP=pos A1=ea TEST=ADD NMISS=n OR=or STAT=z P=p",
        lacks=f"other_allele {_EAF}",
        separator="    ",
        scale="log_odds",
    ),
    "plink2": Layout(
        "#CHROM=chr POS=pos ID=rsid REF=ref ALT=alt A1=ea A1_FREQ=eaf TEST=ADD OBS_CT=n BETA=beta "
        "SE=se T_STAT=z LOG10_P=lp ERRCODE=."
    ),
    "plink2/omitted": Layout(
        "#CHROM=chr POS=pos ID=rsid REF=ref ALT=alt PROVISIONAL_REF?=Y A1=ea OMITTED=oa "
        "A1_FREQ=eaf FIRTH?=N TEST=ADD OBS_CT=n OR=or LOG(OR)_SE=se Z_STAT=z NEG_LOG10_P=lp "
        "ERRCODE=.",
        scale="log_odds",
    ),
    "regenie": Layout(
        f"{_REGENIE.format('rsid')} BETA=beta SE=se CHISQ=1 LOG10P=lp EXTRA=NA", separator=" "
    ),
    "regenie_traits": Layout(
        f"{_REGENIE.format('rsid')} BETA.Y1=-beta SE.Y1=1 CHISQ.Y1=1 LOG10P.Y1=1 BETA.Y2=beta "
        "SE.Y2=se CHISQ.Y2=1 LOG10P.Y2=lp",
        separator=" ",
        trait="Y2",
    ),
    "bolt_lmm": Layout(
        "SNP=rsid CHR=chr BP=pos GENPOS=0.4 ALLELE1=ea ALLELE0=oa A1FREQ=eaf F_MISS=0 P_LINREG=0.5 "
        "BETA=beta SE=se P_BOLT_LMM_INF=0.5 P_BOLT_LMM=p",
        lacks="n",
        scale="linear",
    ),
    "saige": Layout(f"{_SAIGE} MissingRate=0 BETA=beta SE=se Tstat=7 var=2 p.value=p N=n"),
    "saige/biobank_japan": Layout(
        "CHR=chr POS=pos SNPID=rsid Allele1=oa Allele2=ea AF_Allele2=eaf N=n BETA=beta SE=se "
        "p.value=p",
        separator=" ",
    ),
    "saige_edited": Layout(
        "SNP=rsid Allele1=oa Allele2=ea AF_Allele2=eaf BETA=beta SE=se P=p N=n",
        lacks=_PLACE,
        warns=_ASSUMED,
    ),
    "saige_binary": Layout(
        f"{_SAIGE} BETA=beta SE=se Tstat=7 p.value=p p.value.NA=0.5 AF_case=0.5 AF_ctrl=0.5 "
        "N_case=cases N_ctrl=controls",
        scale="log_odds",
    ),
    "metal": Layout(
        "Chromosome=chr Position=pos MarkerName=rsid Allele1=ea_ Allele2=oa_ Freq1=eaf FreqSE=0.1 "
        "MinFreq=0 MaxFreq=1 Effect=beta StdErr=se log(P)=-lp Direction=+- HetPVal=0.5",
        lacks="n",
    ),
    "metal/sample_size_scheme": Layout(
        "MarkerName=rsid Allele1=ea_ Allele2=oa_ Weight=n Zscore=z P-value=p Direction=+-",
        lacks=f"{_PLACE} beta standard_error {_EAF}",
        warns=_Z_ONLY,
    ),
    "snptest": Layout(
        "rsid=rsid chromosome=chr position=pos alleleA=oa alleleB=ea all_maf=maf all_OR=2 "
        "all_OR_lower=1.5 all_OR_upper=2.5 frequentist_add_pvalue=p frequentist_add_beta_1=beta "
        "frequentist_add_se_1=se",
        lacks=f"{_EAF} n",
    ),
    "raremetal": Layout(
        "#CHROM=chr POS=pos REF=oa ALT=ea N=n POOLED_ALT_AF=eaf DIRECTION_BY_STUDY=+- "
        "EFFECT_SIZE=beta EFFECT_SIZE_SD=se H2=0.01 PVALUE=p",
        lacks="rsid",
    ),
    "mtag": Layout(
        "SNP=rsid CHR=chr BP=pos A1=ea A2=oa Z=0.5 N=n FRQ=eaf mtag_beta=beta mtag_se=se mtag_z=z "
        "mtag_pval=p"
    ),
    "mr_mega": Layout(
        "MarkerName=rsid Chromosome=chr Position=pos EA=ea NEA=oa EAF=eaf Nsample=n beta_0=-beta "
        "se_0=se beta_1=beta se_1=se P-value_association=p P-value_ancestry_het=0.5",
        lacks="beta standard_error",
        warns="beta_unknown",
    ),
    "fastgwa": Layout(f"{_FASTGWA} BETA=beta SE=se P=p"),
    "fastgwa_binary": Layout(
        f"{_FASTGWA} T=7 SE_T=2 P_noSPA=0.5 BETA=beta SE=se P=p CONVERGE=1", scale="log_odds"
    ),
    "cojo": Layout("SNP=rsid A1=ea A2=oa freq=eaf b=beta se=se p=p N=n", _PLACE, separator=" "),
    "ldsc": Layout(
        "SNP=rsid A1=ea A2=oa N=n Z=z", lacks=f"{_PLACE} beta standard_error {_EAF}", warns=_Z_ONLY
    ),
    "gwama": Layout(
        "rs_number=rsid reference_allele=ea other_allele=oa eaf=eaf beta=beta se=se z=z p-value=p "
        "_-log10_p-value=lp q_p-value=0.5 n_studies=3 n_samples=n",
        lacks=_PLACE,
    ),
    "gwama/odds": Layout(
        "rs_number=rsid reference_allele=ea other_allele=oa eaf=eaf OR=or OR_se=9 OR_95L=low "
        "OR_95U=high z=z p-value=p _-log10_p-value=lp n_samples=n",
        lacks=_PLACE,
        scale="log_odds",
    ),
    "pgc_daner": Layout(
        "CHR=chr SNP=rsid BP=pos A1=ea A2=oa FRQ_A_1000=0.5 FRQ_U_99000=eaf INFO=1 OR=or SE=se P=p",
        scale="log_odds",
    ),
    "pgc": Layout(
        "CHROM=chr ID=rsid POS=pos A1=ea A2=oa FCAS=0.5 FCON=eaf IMPINFO=1 BETA=beta SE=se PVAL=p "
        "NCAS=cases NCON=controls NEFF=50",
        scale="log_odds",
        above='##fileFormat=PGCsumstatsVCFv1.0\n##genomeReference="GRCh37"\n',
        build="GRCh37",
    ),
    "pgc_ricopili": Layout(
        "SNP=rsid CHR=chr BP=pos A1=ea A2=oa INFO=1 OR=or SE=se P=p ngt=1 HetPVa=0.5 Nca=cases "
        "Nco=controls Neff_half=9 HRC_FRQ_A1=eaf",
        scale="log_odds",
    ),
    "giant": Layout("SNP=rsid A1=ea A2=oa Freq1.Hapmap=eaf b=beta se=se p=p N=n", _PLACE),
    "giant_2018": Layout(
        "CHR=chr POS=pos SNP=rsid Tested_Allele=ea Other_Allele=oa Freq_Tested_Allele_in_HRS=eaf "
        "BETA=beta SE=se P=p N=n"
    ),
    "giant_strata": Layout(
        "chromosome=chr rs_id=rsid markername=chr:pos position_hg18=pos Effect_allele=ea "
        "Other_allele=oa EAF_HapMapCEU=eaf N_SMK=9 Effect_SMK=-beta StdErr_SMK=1 P_value_SMK=0.5 "
        "N_NONSMK=n Effect_NonSMK=beta StdErr_NonSMK=se P_value_NonSMK=p",
        trait="NonSMK",
        build="NCBI36",
    ),
    "glgc_2013": Layout(
        "SNP_hg18=old_locus SNP_hg19=chr:pos rsid=rsid A1=ea_ A2=oa_ beta=beta se=se N=n P-value=p "
        "Freq.A1.1000G.EUR=eaf",
        warns=_ASSUMED,
        build="GRCh37",
    ),
    "glgc_2021": Layout(
        "rsID=rsid CHROM=chr POS_b37=pos REF=oa ALT=ea N=n N_studies=9 POOLED_ALT_AF=eaf "
        "EFFECT_SIZE=beta SE=se pvalue_neg_log10=lp pvalue=p pvalue_neg_log10_GC=1 pvalue_GC=0.1",
        build="GRCh37",
    ),
    "neale": Layout(
        "variant=chr:pos:oa:ea minor_allele=minor minor_AF=maf low_confidence_variant=false "
        "n_complete_samples=n AC=9 ytx=9 beta=beta se=se tstat=z pval=p",
        lacks="rsid",
        build="GRCh37",
        scale="linear",
    ),
    "pan_ukb": Layout(
        f"{_REF_ALT} af_meta_hq=oaf beta_meta_hq=-beta se_meta_hq=1 neglog10_pval_meta_hq=1 "
        "af_meta=eaf beta_meta=beta se_meta=se neglog10_pval_meta=lp neglog10_pval_heterogeneity=1 "
        "af_AFR=oaf beta_AFR=-beta se_AFR=1 neglog10_pval_AFR=1 low_confidence_AFR=true",
        lacks="rsid n",
        trait="meta",
        build="GRCh37",
    ),
    "pan_ukb_binary/before_2023": Layout(
        f"{_REF_ALT} af_cases_AFR=0.5 af_cases_EUR=0.5 af_controls_AFR=eaf af_controls_EUR=oaf "
        "beta_AFR=beta beta_EUR=-beta se_AFR=se se_EUR=1 pval_AFR=lnp pval_EUR=-1 "
        "low_confidence_AFR=false low_confidence_EUR=true",
        lacks="rsid n",
        trait="AFR",
        build="GRCh37",
        scale="log_odds",
    ),
    "finngen": Layout(_FINNGEN, lacks="n", build="GRCh38"),
    "finngen_binary": Layout(
        f"{_FINNGEN} af_alt_cases=0.5 af_alt_controls=0.5", "n", build="GRCh38", scale="log_odds"
    ),
    "finngen_finemapping": Layout(
        "trait=I9 region=chr1:1-9 v=chr:pos:oa:ea rsid=chr:pos:oa:ea chromosome=chr_ position=pos "
        "allele1=oa allele2=ea maf=maf beta=beta se=se p=p mean=-beta sd=1 prob=0.5 cs=1",
        lacks="rsid effect_allele_frequency n",
        build="GRCh38",
    ),
    "finngen_meta": Layout(
        "#CHR=chr POS=pos REF=oa ALT=ea SNP=chr:pos:oa:ea fg_beta=-beta fg_sebeta=1 fg_pval=0.5 "
        "fg_af_alt=oaf MVP_AFR_beta=beta MVP_AFR_sebeta=se MVP_AFR_pval=p MVP_AFR_af_alt=eaf "
        "all_meta_N=2 rsid=rsid",
        lacks="n",
        warns=_ASSUMED,
        trait="MVP_AFR",
    ),
    "gbmi": Layout(
        "#CHR=chr POS=pos REF=oa ALT=ea rsid=rsid all_meta_AF=eaf inv_var_meta_beta=beta "
        "inv_var_meta_sebeta=se inv_var_meta_p=p inv_var_het_p=0.5 N_case=cases N_ctrl=controls"
    ),
    "gbmi_slalom": Layout(
        "rsid=rsid chromosome=chr_ position=pos allele1=oa allele2=ea maf=maf beta=beta se=se p=p "
        "all_meta_AF=eaf p_het=0.5 n_samples=n"
    ),
    "gliomascan": Layout(
        "Locus=rsid Allele1=oa Allele2=ea MAF=0.2|0.3 Geno_Counts=4|4|1/4|4|2 Subjects=9|10 p=p "
        "OR=or OR_95._CI_l=low OR_95._CI_u=high CHROMOSOME=chr LOCATION=pos controls=controls "
        "cases=cases eaf.controls=eaf",
        scale="log_odds",
    ),
    "bbj_t2d": Layout(
        "SNP=rsid CHR=chr POS=pos REF=oa ALT=ea Frq=oaf BETA=beta SE=se P=p Dir=+- HetP=0.5 N=n",
        scale="log_odds",
    ),
    "bbj": Layout(
        "SNP=rsid CHR=chr POS=pos REF=oa ALT=ea Frq=oaf Rsq=1 BETA=beta SE=se P=p",
        lacks=f"{_EAF} n",
        warns=f"{_EAF}_unknown",
    ),
    "mvp": Layout(f"{_MVP} beta=beta sebeta=se {_MVP_REST}", warns=f"{_EAF}_assumed"),
    "mvp/odds": Layout(
        f"{_MVP} or=or ci=ci {_MVP_REST}", warns=f"{_EAF}_assumed", scale="log_odds"
    ),
    "decode": Layout(
        "Chrom=chr_ Pos=pos Name=chr:pos:oa:ea rsids=rsid effectAllele=ea otherAllele=oa Beta=beta "
        "Pval=p minus_log10_pval=lp SE=se N=n ImpMAF=maf",
        lacks=_EAF,
    ),
    "ukb_ppp": Layout(
        f"{_REGENIE.format('ppp_id')} BETA=beta SE=se CHISQ=1 LOG10P=lp EXTRA=NA",
        lacks="rsid",
        separator=" ",
        build="GRCh38",
    ),
    "gtex": Layout(
        "gene_id=ENSG1 variant_id=gtex_id tss_distance=9 maf=maf pval_nominal=p slope=beta "
        "slope_se=se",
        lacks=f"rsid {_EAF} n",
        build="GRCh38",
        scale="linear",
    ),
    "eqtl_catalogue": Layout(
        "molecular_trait_id=ENSG1 chromosome=chr position=pos ref=oa alt=ea variant=gtex_id "
        "maf=maf pvalue=p beta=beta se=se ac=count an=1000 rsid=rsid",
        lacks="n",
        build="GRCh38",
        scale="linear",
    ),
    "eqtlgen": Layout(
        "Pvalue=p SNP=rsid SNPChr=chr SNPPos=pos AssessedAllele=ea OtherAllele=oa Zscore=z "
        "Gene=ENSG1 GeneSymbol=FTO GeneChr=1 GenePos=5 NrCohorts=9 NrSamples=n FDR=0 BonferroniP=1",
        lacks=f"beta standard_error {_EAF}",
        warns=_Z_ONLY,
    ),
}


def cells_of(study, layout):
    """Return a study as the header and the rows of a layout."""
    names, cells = zip(*(word.split("=") for word in layout.columns.split()), strict=True)
    known = (facts(row, number) for number, row in enumerate(study.iter_rows(named=True)))
    return [list(names), *([str(row.get(cell, cell)) for cell in cells] for row in known)]


def joined(rows, separator="\t", end="\n"):
    return "".join(separator.join(row) + end for row in rows)


def write_table(study, path, layout):
    path.write_text(layout.above + joined(cells_of(study, layout), layout.separator))
    return path


def with_p(study):
    """Add the p-values that the effects imply."""
    from scipy import special

    log_p = special.log_ndtr(-(study["beta"] / study["standard_error"]).abs().to_numpy())
    return study.with_columns(neg_log_10_p_value=pl.Series(-(log_p + math.log(2)) / math.log(10)))


class Read:
    """What reading a source gives: `rows`, the opened `study`, and `notices` by code."""

    def __init__(self, source, query=None, plugins=PLUGINS):
        source = as_source(source)
        self.study = open_study(source, plugins)
        self.rows, notices = fetch(source, self.study, query or Query())
        self.notices = {notice.code: notice.message for notice in (*self.study.warnings, *notices)}

    def __getitem__(self, column):
        return self.rows[column].to_list()
