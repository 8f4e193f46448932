"""The usual names of each field, best first, for the columns that no dialect accounts for."""

from typing import Final

IDENTIFIERS: Final = (
    "rsid|rsids|rs_number|rs|dbsnp|dbsnp_id|dbsnp_rs_id|snp_rsid|snp|snp_id|snps|snp_name"
    "|variant_id|markername|marker|marker_id|variant|variant_name|varid|id|name|chr_pos|chr_bp"
    "|chr_position|cptid|uniqid|locus|snp_hg19|snp_hg38|snp_hg18"
)

_BUILDS = ("b37", "hg19", "grch37", "build37", "37", "b38", "hg38", "grch38", "build38", "38")
_POSITIONS = ("base_pair_location", "bp", "pos", "position")

SYNONYMS: Final = {
    "chromosome": "chromosome|chr|chrom|X.chrom|chr_name|chr_id|snp_chr|hg19chr*|hg18chr*|seqnames",
    "base_pair_location": "|".join(
        [
            *_POSITIONS,
            "base_pair|base_pair_position|bp_pos|pos_bp|position_bp|snp_pos|location|chr_start|ps",
            *(f"{name}_{build}" for build in (*_BUILDS, "b36", "hg18") for name in _POSITIONS),
        ]
    ),
    "beta": "beta|b|effect|effect_size|estimate|beta_hat|log_or|ln_or|log_odds|log_odds_ratio|es"
    "|frequentist_add_beta_1",
    "odds_ratio": "odds_ratio|or",
    "hazard_ratio": "hazard_ratio|hr",
    "standard_error": "standard_error|se|stderr|std_error|sebeta|beta_se|log_or_se|se_log_or"
    "|stderr_log_or|log_odds_se|se_ln_or|effect_se|se_effect|se_dgc|frequentist_add_se_1",
    "ci_lower": "ci_lower|l95|ci_low|lower_ci|lci|lower_95_ci|ci_95_lower|or_95l|or_l95|or_lower"
    "|or_95_ci_l|beta_95l|hr_95l",
    "ci_upper": "ci_upper|u95|ci_high|upper_ci|uci|upper_95_ci|ci_95_upper|or_95u|or_u95|or_upper"
    "|or_95_ci_u|beta_95u|hr_95u",
    "ci": "ci|95_ci|ci_95",
    "z": "z|z_score|z_stat|z_value|z_statistic|t_stat|t_statistic|t_value|stat|t",
    "p_value": "p_value|p|pval|p_val_nominal|p_wald|p_dgc|frequentist_add_pvalue",
    "neg_log_10_p_value": "neg_log_10_p_value|neg_log10_p|neg_log10_pval|mlogp|mlog10p|lp"
    "|minus_log10_p|minus_log10_pval",
    "log_10_p_value": "log_10_p_value|log10p|log10_pval",
    "minor_allele": "minor_allele",
    "minor_allele_frequency": "minor_allele_frequency|maf|minor_af|minor_allele_freq|imp_maf",
    "n": "n|sample_size|n_total|total_n|n_samples|num_samples|total_sample_size|obs_ct"
    "|n_analyzed|n_obs|n_sum",
    "n_cases": "n_cases|n_case|ncas|nca|num_cases|cases|case_n|cases_total|total_cases",
    "n_controls": "n_controls|n_control|n_ctrl|ncon|nco|num_controls|controls|control_n"
    "|controls_total|total_controls",
    "units": "units",
    "trait_column": "trait_id|phenotype_id|molecular_trait_id|phenotype|trait",
    "problem": "problem",
}

EFFECT_ALLELE: Final = (
    "effect_allele|ea|eff_allele|allele_effect|tested_allele|test_allele|assessed_allele"
    "|coded_allele|coded_all|coded|effect_allele_ea"
)
OTHER_ALLELE: Final = (
    "other_allele|nea|oa|non_effect_allele|noneff_allele|allele_other|non_coded_allele"
    "|noncoded_all|non_coded|non_tested_allele|baseline_allele|non_risk_allele|dec_allele|other"
)

UNMISTAKABLE: Final = {"effect_allele": EFFECT_ALLELE, "other_allele": OTHER_ALLELE}
RISK_ALLELE: Final = "risk_allele|inc_allele"
REF: Final = "ref|ref_allele|reference_allele|reference"
ALT: Final = "alt|alt_allele|alternate_allele|alternative_allele"

PAIRS: Final = (
    ("a1", "a2|a0"),
    ("allele1", "allele2|allele0"),
    ("allele_b", "allele_a"),
    (RISK_ALLELE, OTHER_ALLELE),
    (ALT, REF),
    ("reference_allele|ref_allele", OTHER_ALLELE),
)
"""Names that do not say which is the effect allele, the likelier one first."""

EFFECT_FREQUENCY: Final = (
    "effect_allele_frequency|eaf|effect_allele_freq|effect_af|ea_freq|freq_ea|freq_effect_allele"
    "|freq_tested_allele|coded_af|coded_allele_frequency|af_coded_all"
)
ANY_FREQUENCY: Final = "freq|frq|af|frequency|allele_frequency|allele_freq"

FREQUENCY_OF: Final = {
    EFFECT_ALLELE: EFFECT_FREQUENCY,
    OTHER_ALLELE: "other_allele_frequency|neaf",
    "a1|allele1": "a1_freq|freq_a1|freq1|af1|a1_af|frq_a1|af_allele1|freq_allele1|allele1_freq"
    "|freq_a1_*g_*|freq1_hapmap|freq_allele1_*|f_u|frq_u_*|fcon",
    "a2|allele2": "a2_freq|freq_a2|freq2|af2|a2_af|frq_a2|af_allele2|freq_allele2|allele2_freq",
    "allele_a": "allele_a_all|allele_a_freq|freq_allele_a|af_allele_a",
    "allele_b": "allele_b_all|allele_b_freq|freq_allele_b|af_allele_b",
    ALT: "af_alt|alt_af|alt_freq|alt_freqs|freq_alt|aaf|pooled_alt_af|*_af_alt",
    REF: "af_ref|ref_af|ref_freq|freq_ref|ref_allele_frequency",
    "risk_allele": "raf|risk_allele_frequency|risk_allele_freq",
}
"""Frequencies named after an allele column, which follow it whichever role it has."""

ASSAYED: Final = (
    "protein|protein_id|protein_name|probe|probe_id|analyte|metabolite|somamer|somamer_id|aptamer"
    "|seq_id|olink_id|cpg|pheno|phenocode|trait_name|phenotype_name|exposure|outcome"
)
"""Columns that name what was measured, even where no variant is repeated."""

GENE: Final = "gene|gene_id|gene_name|gene_symbol|ensembl_id|ensg"
"""Columns that may name either the gene that was measured or one that lies near the variant."""

EXTRAS: Final = {
    "info": "info|impinfo|info_score|imputation_info|imputation_quality|imputation_r2|imp_quality"
    "|imp_rsq|rsq|mach_r2|info_all|all_info|frequentist_add_info"
}
"""The usual names of the further columns that methods ask for."""
