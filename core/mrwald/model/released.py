"""What earlier releases took for granted about their plugins. This table is frozen.

It is the only place where the host names a method. Today's results hold all this themselves.
"""

from typing import Final

# No other package may take a name of the first release. The list never grows: someone may have used
# a later name before mrwald did, so their plugin replaces the built-in one and keeps working.
_FIRST_NAMES = """
bbj bolt_lmm cochran_q cojo decode delimited distance_clump divw divw_condition egger
egger_intercept eqtlgen fastgwa fastgwa_binary finngen finngen_binary finngen_meta first_stage_f
frame giant giant_2018 giant_strata glgc_2013 glgc_2021 gtex gwama gwas_catalog gwas_catalog_hm
gwas_ssf gwas_vcf gwaslab harmonised i2_gx ieugwasr ivw ld_clump ldsc leave_one_out mean_f metal
mr_wald mr_wald_d mr_wald_iv mr_wald_iv_robust mr_wald_r mrwald_parquet mrwald_tsv mungesumstats mvp
neale p_value pan_ukb pan_ukb_binary parquet_table pgc pgc_daner plink2 plink_assoc plink_qassoc
plink_regression population_heterogeneity raps regenie regenie_traits saige saige_binary
saige_edited simple_median simple_mode snp_list snp_ratios source_agreement spreadsheet steiger
twosamplemr ukb_ppp wald_ratio weighted_median weighted_mode
"""
RESERVED: Final = frozenset(_FIRST_NAMES.split())

TITLES: Final = {
    "mr_wald": "MR-Wald",
    "mr_wald_r": "MR-Wald-R",
    "mr_wald_d": "MR-Wald-D",
    "mr_wald_iv": "MR-Wald-IV",
    "mr_wald_iv_robust": "robust MR-Wald-IV",
    "ivw": "IVW",
    "divw": "debiased IVW",
    "egger": "MR-Egger",
    "raps": "MR-RAPS",
    "wald_ratio": "Wald ratio",
    "weighted_median": "weighted median",
    "simple_median": "simple median",
    "weighted_mode": "weighted mode",
    "simple_mode": "simple mode",
    "mr_wald_efficient": "efficient MR-Wald",
    "mr_wald_cis": "cis MR-Wald",
    "mv_mr_wald": "multivariable MR-Wald",
    "mv_mr_wald_robust": "robust multivariable MR-Wald",
    "mv_ivw": "multivariable IVW",
    "mv_egger": "multivariable MR-Egger",
    "mv_median": "multivariable median",
    "ivw_correlated": "correlated IVW",
    "egger_correlated": "correlated MR-Egger",
    "pc_ivw": "principal-components IVW",
    "presso": "MR-PRESSO",
    "cml": "MR-cML",
    "conmix": "contamination mixture",
    "lasso": "MR-Lasso",
    "max_likelihood": "maximum likelihood",
    "radial_ivw": "radial IVW",
    "coloc": "colocalisation (H4)",
    "conditional_f": "conditional F",
    "ld_consistency": "misfit of z-scores to LD",
    "mode_agreement": "difference from the mode",
    "mv_q": "multivariable Q",
    "residual_q": "Q of MR-Wald's residuals",
    "cochran_q": "Cochran's Q",
    "divw_condition": "dIVW condition number",
    "egger_intercept": "MR-Egger intercept",
    "first_stage_f": "first-stage F",
    "i2_gx": "I²GX",
    "leave_one_out": "leave-one-out shift",
    "mean_f": "mean F",
    "population_heterogeneity": "population heterogeneity",
    "snp_ratios": "median SNP ratio",
    "source_agreement": "agreement of sources",
    "steiger": "Steiger's z",
    "steiger_filter": "Steiger filtering",
}
CORRECT_OVERLAP: Final = ("mr_wald_iv", "mr_wald_iv_robust", "mr_wald_efficient")
WEAK_INSTRUMENTS: Final = ("weak_first_stage", "unbounded_confidence_set")
"""The warnings beside which a confidence set was reported in place of the interval."""
