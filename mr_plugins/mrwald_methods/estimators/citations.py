"""The papers behind the methods."""

MR_WALD = (
    "Tang D, He X, Yang S (2026). A robust framework for two-sample Mendelian randomization under "
    "population heterogeneity. arXiv:2604.21757. doi:10.48550/arXiv.2604.21757"
)
EXTENSION = f"An extension in mrwald, not peer-reviewed, of: {MR_WALD}"
IVW = (
    "Burgess S, Butterworth A, Thompson SG (2013). Mendelian randomization analysis with multiple "
    "genetic variants using summarized data. Genetic Epidemiology 37:658-665. "
    "doi:10.1002/gepi.21758"
)
WALD_RATIO = (
    "Wald A (1940). The fitting of straight lines if both variables are subject to error. "
    "Annals of Mathematical Statistics 11:284-300. doi:10.1214/aoms/1177731868"
)
EGGER = (
    "Bowden J, Davey Smith G, Burgess S (2015). Mendelian randomization with invalid instruments: "
    "effect estimation and bias detection through Egger regression. International Journal of "
    "Epidemiology 44:512-525. doi:10.1093/ije/dyv080"
)
MEDIAN = (
    "Bowden J, Davey Smith G, Haycock PC, Burgess S (2016). Consistent estimation in Mendelian "
    "randomization with some invalid instruments using a weighted median estimator. Genetic "
    "Epidemiology 40:304-314. doi:10.1002/gepi.21965"
)
MODE = (
    "Hartwig FP, Davey Smith G, Bowden J (2017). Robust inference in summary data Mendelian "
    "randomization via the zero modal pleiotropy assumption. International Journal of "
    "Epidemiology 46:1985-1998. doi:10.1093/ije/dyx102"
)
DIVW = (
    "Ye T, Shao J, Kang H (2021). Debiased inverse-variance weighted estimator in two-sample "
    "summary-data Mendelian randomization. Annals of Statistics 49:2079-2100. "
    "doi:10.1214/20-AOS2027"
)
RAPS = (
    "Zhao Q, Wang J, Hemani G, Bowden J, Small DS (2020). Statistical inference in two-sample "
    "summary-data Mendelian randomization using robust adjusted profile score. Annals of "
    "Statistics 48:1742-1769. doi:10.1214/19-AOS1866"
)
COCHRAN_Q = (
    "Greco M FD, Minelli C, Sheehan NA, Thompson JR (2015). Detecting pleiotropy in Mendelian "
    "randomisation studies with summary data and a continuous outcome. Statistics in Medicine "
    "34:2926-2940. doi:10.1002/sim.6522"
)
I2_GX = (
    "Bowden J, Del Greco M F, Minelli C, Davey Smith G, Sheehan NA, Thompson JR (2016). Assessing "
    "the suitability of summary data for two-sample Mendelian randomization analyses using "
    "MR-Egger regression: the role of the I2 statistic. International Journal of Epidemiology "
    "45:1961-1974. doi:10.1093/ije/dyw220"
)
WEAK_INSTRUMENTS = (
    "Burgess S, Thompson SG (2011). Avoiding bias from weak instruments in Mendelian "
    "randomization studies. International Journal of Epidemiology 40:755-764. "
    "doi:10.1093/ije/dyr036"
)
HANSEN_J = (
    "Hansen LP (1982). Large sample properties of generalized method of moments estimators. "
    "Econometrica 50:1029-1054. doi:10.2307/1912775"
)
STEIGER = (
    "Hemani G, Tilling K, Davey Smith G (2017). Orienting the causal relationship between "
    "imprecisely measured traits using GWAS summary data. PLOS Genetics 13:e1007081. "
    "doi:10.1371/journal.pgen.1007081"
)


MV_IVW = (
    "Burgess S, Dudbridge F, Thompson SG (2015). Re: Multivariable Mendelian randomization: the "
    "use of pleiotropic genetic variants to estimate causal effects. American Journal of "
    "Epidemiology 181:290-291. doi:10.1093/aje/kwv017"
)
MV_EGGER = (
    "Rees JMB, Wood AM, Burgess S (2017). Extending the MR-Egger method for multivariable "
    "Mendelian randomization to correct for both measured and unmeasured pleiotropy. Statistics "
    "in Medicine 36:4705-4718. doi:10.1002/sim.7492"
)
MV_MEDIAN = (
    "Grant AJ, Burgess S (2021). Pleiotropy robust methods for multivariable Mendelian "
    "randomization. Statistics in Medicine 40:5813-5830. doi:10.1002/sim.9156"
)
CONDITIONAL_F = (
    "Sanderson E, Spiller W, Bowden J (2021). Testing and correcting for weak and pleiotropic "
    "instruments in two-sample multivariable Mendelian randomization. Statistics in Medicine "
    "40:5434-5452. doi:10.1002/sim.9133"
)
