"""Statistics by name."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from .._errors import InputError, unknown_name
from .._names import STATISTIC_ALIASES, parse_statistic
from .._programs.user_code import name_of
from .._types import JaxFunction, Option
from . import (
    ageing,
    association,
    battery,
    chi_square,
    counts,
    edf,
    energy,
    exponentiality,
    extreme_value,
    laplace_transform,
    likelihood_ratio,
    mean_function,
    moments,
    multivariate,
    normality,
    regression,
    residual_life,
    robust,
    smooth,
    spacings,
    stein_kernel,
    two_samples,
    uniform_spacings,
    weighted_edf,
)
from .base import Statistic
from .user import UserStatistic

EDF: dict[str, type[edf.AbstractEdfStatistic]] = {
    "ks": edf.KolmogorovSmirnov,
    "ks_plus": edf.SmirnovPlus,
    "ks_minus": edf.SmirnovMinus,
    "kuiper": edf.Kuiper,
    "cvm": edf.CramerVonMises,
    "watson": edf.Watson,
    "ad": edf.AndersonDarling,
    "finkelstein_schafer": edf.FinkelsteinSchafer,
}
#: By the heading under which `jaxgof list` shows them.
GROUPS: dict[str, dict[str, type[Statistic]]] = {
    "EDF": {**EDF},
    "Other distances to the cdf": {
        "zhang_za": likelihood_ratio.ZhangA,
        "zhang_zc": likelihood_ratio.ZhangC,
        "zhang_zk": likelihood_ratio.ZhangK,
        "berk_jones": weighted_edf.BerkJones,
        "stabilised_plot": weighted_edf.StabilisedPlot,
        "liao_shimokawa": weighted_edf.LiaoShimokawa,
        "energy": energy.Energy,
        "neyman_smooth": smooth.NeymanSmooth,
    },
    "Counts in cells": {
        "pearson": chi_square.Pearson,
        "g_test": chi_square.GTest,
    },
    "Counts": {
        "dispersion": counts.Dispersion,
        "stein": counts.Stein,
        "pgf": counts.GeneratingFunction,
    },
    "Probability plot": {
        "correlation": regression.Correlation,
        "correlation_h": regression.CorrelationH,
        "g1": regression.G1,
        "g2": regression.G2,
        "g2h": regression.G2h,
        "g3": regression.G3,
        "shapiro_wilk": regression.ShapiroWilk,
        "shapiro_francia": regression.ShapiroFrancia,
        "filliben": regression.Filliben,
    },
    "Normalized spacings": {
        **{f"spacings_{name}": spacings.of_z_values(kind) for name, kind in EDF.items()},
        "spacings_median": spacings.SpacingsMedian,
        "spacings_mean": spacings.SpacingsMean,
        "tiku_singh": spacings.TikuSingh,
        "mann_scheuer_fertig": spacings.MannScheuerFertig,
        "mann_scheuer_fertig_h": spacings.MannScheuerFertigH,
        "van_montfort_otten": spacings.VanMontfortOtten,
    },
    "Normality": {
        "skewness": moments.Skewness,
        "kurtosis": moments.Kurtosis,
        "jarque_bera": moments.JarqueBera,
        "dagostino_pearson": moments.DAgostinoPearson,
        "doornik_hansen": moments.DoornikHansen,
        "bontemps_meddahi": moments.BontempsMeddahi,
        "desgagne_lafaye": moments.DesgagneLafaye,
        "hosking": moments.Hosking,
        "robust_jarque_bera": robust.RobustJarqueBera,
        "gel_miao_gastwirth": robust.GelMiaoGastwirth,
        "bonett_seier": robust.BonettSeier,
        "martinez_iglewicz": robust.MartinezIglewicz,
        "spiegelhalter": robust.Spiegelhalter,
        "dagostino_d": normality.DAgostinoD,
        "chen_shapiro": normality.ChenShapiro,
        "del_barrio": normality.DelBarrio,
        "epps_pulley": normality.EppsPulley,
        "vasicek": normality.Vasicek,
    },
    "Multivariate normality": {
        "henze_zirkler": multivariate.HenzeZirkler,
        "henze_visagie": multivariate.HenzeVisagie,
        "mardia_skewness": multivariate.MardiaSkewness,
        "mardia_kurtosis": multivariate.MardiaKurtosis,
        "royston": multivariate.Royston,
    },
    "Exponentiality": {
        "tiku_u": exponentiality.TikuU,
        "tiku_rai_mead": exponentiality.TikuRaiMead,
        "moran": exponentiality.Moran,
        "lewis": exponentiality.Lewis,
        "jackson": exponentiality.Jackson,
        "gnedenko": exponentiality.Gnedenko,
        "lin_mudholkar": exponentiality.LinMudholkar,
        "proschan_pyke": exponentiality.ProschanPyke,
        "gini": exponentiality.Gini,
        "greenwood": exponentiality.Greenwood,
        "cox_oakes": exponentiality.CoxOakes,
        "baringhaus_henze": laplace_transform.BaringhausHenze,
        "henze_meintanis": laplace_transform.HenzeMeintanis,
        "epps_pulley_exponential": laplace_transform.EppsPulleyExponential,
        "baringhaus_henze_ks": residual_life.BaringhausHenzeKS,
        "baringhaus_henze_cvm": residual_life.BaringhausHenzeCvM,
        "klar": residual_life.Klar,
        "pietra": residual_life.Pietra,
        "hollander_proschan": ageing.HollanderProschan,
        "deshpande": ageing.Deshpande,
        "kochar": ageing.Kochar,
        "epstein": ageing.Epstein,
        "ahsanullah": ageing.Ahsanullah,
    },
    "Extreme value": {
        "bardsley": extreme_value.Bardsley,
        "gls_ml_ratio": extreme_value.GlsMlRatio,
        "ml_sd_ratio": extreme_value.MlSdRatio,
    },
    "Spacings of F(x)": {
        "alam_saxena": uniform_spacings.AlamSaxena,
        "sherman": uniform_spacings.Sherman,
        "log_spacings": uniform_spacings.LogSpacings,
        "power_spacings": uniform_spacings.PowerSpacings,
    },
    "Two samples or more, and symmetry": {
        "wilcoxon": two_samples.Wilcoxon,
        "kruskal_wallis": two_samples.KruskalWallis,
        "mean_difference": two_samples.MeanDifference,
        "mmd": two_samples.MaximumMeanDiscrepancy,
        "sign": two_samples.Sign,
    },
    "Independence": {
        "spearman": association.Spearman,
        "kendall": association.Kendall,
        "distance_covariance": association.DistanceCovariance,
    },
    "A regression's mean": {
        "stute": mean_function.Stute,
        "hosmer_lemeshow": mean_function.HosmerLemeshow,
    },
    "A density without its constant": {"kernel_stein": stein_kernel.KernelStein},
    "Several at once": {"battery": battery.Battery},
}
STATISTICS = {name: kind for group in GROUPS.values() for name, kind in group.items()}


#: A name such as "ad", your own function of a sample, or the result of `statistic` or `process`.
StatisticLike: TypeAlias = str | Statistic | JaxFunction
#: A `sweep` is such a mapping.
Labelled: TypeAlias = Mapping[str, StatisticLike]
Statistics: TypeAlias = StatisticLike | Labelled | Sequence[StatisticLike | Labelled]


def as_statistic(statistic: StatisticLike, **options: Option) -> Statistic:
    """A statistic with options.

    Args:
        statistic: A name, which can carry options, as `"ad:docked"` and `"gnedenko(r=5)"` do; or
            your function, which gets one sorted sample, standardised by the null's fit, and returns
            a scalar.
        **options: `tail` for any statistic; `estimator` for the EDF statistics and your own; and
            your function's other arguments. Those left without a value get the fitted parameter of
            that name, or all of them if named `params`. `raw` gets the values in their own units,
            `event` whether each is exact, and `weights` its Kaplan-Meier jump.
    """
    if isinstance(statistic, str):
        name, written = parse_statistic(statistic)
        if name not in STATISTICS:
            raise unknown_name("statistic", name, [*STATISTICS, *STATISTIC_ALIASES])
        statistic, options = STATISTICS[name](name=name), written | options
    elif not callable(statistic):
        raise InputError(f"A statistic is a name such as 'ad' or a function, not {statistic!r}.")
    elif not isinstance(statistic, Statistic):
        statistic = UserStatistic(function=statistic, name=name_of(statistic))
    allowed = [f.name for f in dataclasses.fields(statistic) if f.kw_only and f.name != "name"]
    if isinstance(statistic, UserStatistic):
        keywords = [key for key in statistic.keywords() if key not in (*allowed, "name")]
        settings = {key: options.pop(key) for key in keywords if key in options}
        statistic = statistic.with_settings(settings, options.pop("name", None))
        allowed += keywords
    for key in options.keys() - allowed:
        raise unknown_name(f"{statistic.name} option", key, allowed)
    fields: dict[str, Any] = options
    if "members" in fields:
        members = fields["members"]
        listed = members if isinstance(members, list | tuple) else [members]
        fields["members"] = tuple(map(as_statistic, listed))
    return dataclasses.replace(statistic, **fields) if fields else statistic
