"""Statistics by name."""

import dataclasses
from typing import Any

from .._errors import InputError, unknown_name
from .._names import STATISTIC_ALIASES, parse_statistic
from .._programs.user_code import name_of
from . import (
    battery,
    edf,
    exponentiality,
    extreme_value,
    likelihood_ratio,
    normality,
    regression,
    smooth,
    spacings,
    uniform_spacings,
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
STATISTICS: dict[str, type[Statistic]] = {
    **EDF,
    "correlation": regression.Correlation,
    "correlation_h": regression.CorrelationH,
    "g1": regression.G1,
    "g2": regression.G2,
    "g2h": regression.G2h,
    "g3": regression.G3,
    "shapiro_wilk": regression.ShapiroWilk,
    **{f"spacings_{name}": spacings.of_z_values(statistic) for name, statistic in EDF.items()},
    "spacings_median": spacings.SpacingsMedian,
    "spacings_mean": spacings.SpacingsMean,
    "tiku_singh": spacings.TikuSingh,
    "mann_scheuer_fertig": spacings.MannScheuerFertig,
    "mann_scheuer_fertig_h": spacings.MannScheuerFertigH,
    "van_montfort_otten": spacings.VanMontfortOtten,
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
    "bardsley": extreme_value.Bardsley,
    "gls_ml_ratio": extreme_value.GlsMlRatio,
    "ml_sd_ratio": extreme_value.MlSdRatio,
    "alam_saxena": uniform_spacings.AlamSaxena,
    "sherman": uniform_spacings.Sherman,
    "log_spacings": uniform_spacings.LogSpacings,
    "power_spacings": uniform_spacings.PowerSpacings,
    "jarque_bera": normality.JarqueBera,
    "dagostino_pearson": normality.DAgostinoPearson,
    "shapiro_francia": regression.ShapiroFrancia,
    "filliben": regression.Filliben,
    "epps_pulley": normality.EppsPulley,
    "zhang_za": likelihood_ratio.ZhangA,
    "zhang_zc": likelihood_ratio.ZhangC,
    "zhang_zk": likelihood_ratio.ZhangK,
    "vasicek": normality.Vasicek,
    "neyman_smooth": smooth.NeymanSmooth,
    "battery": battery.Battery,
}


def as_statistic(statistic: Any, **options: Any) -> Statistic:
    """A statistic with options, from a name or from your own function.

    Every statistic takes `tail` ("upper", "lower" or "two-sided"). The EDF statistics and your
    own take `estimator`. A name can carry its options: `"ad:docked"`, `"gnedenko(r=5)"`.
    Your function gets one sorted sample, standardised by the null's fit, and returns a scalar.
    Its other arguments are set here. Those left without a value get the fitted parameter of that
    name, or all of them if named `params`.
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
    if "members" in options:
        given = (
            options["members"]
            if isinstance(options["members"], list | tuple)
            else [options["members"]]
        )
        options["members"] = tuple(map(as_statistic, given))
    return dataclasses.replace(statistic, **options)
