"""Power, critical values and efficiency."""

MOVES = {"upper": "rises", "lower": "falls"}


def cells_too_coarse(null: object, law: object, n: int, share: float) -> str:
    return (
        f"The fits of the {null} null to samples from {law} at n = {n} vary too widely: about "
        f"{share:.0%} lie where the simulation's cells are too coarse."
    )


def _wrong_tail(
    statistics: list[str],
    family: str,
    theta0: float,
    side: str,
    tail: str,
    is_efficient: bool,
    is_signed: bool,
) -> str:
    text = (
        f"For {', '.join(statistics)}: as θ rises from {theta0:g} in the {family} family, the "
        f"statistic {MOVES[side]}, but the test rejects only in its {tail} tail, so it has no "
        "power there."
    )
    if is_efficient:
        text += f" The efficiency is that of its {side} tail"
        text += ", or of this test where θ falls." if is_signed else "."
    return text


TEMPLATES = {
    "rounded_study": (
        "These figures are for the statistics of the rounded values. Where several tie on a fitted "
        "end, `test` takes the counts in the bins instead, and usually has more power."
    ),
    "coarse_cells": lambda null, law, n, share: (
        f"{cells_too_coarse(null, law, n, share)} The result may be far off."
    ),
    "untestable_under_null": (
        "{count} of {reps} samples from the null at n = {n} {fault}. They are left out."
    ),
    "infinite_critical_value": (
        "{statistic} is so often infinite under the null at n = {n} that the test cannot always "
        "reject. Use a statistic without logarithms, such as cvm."
    ),
    "impossible_samples": (
        "{count} of {reps} samples from {source} have a value outside the support of the {null} "
        "null. They count as rejections."
    ),
    "untestable_samples": (
        "{count} of {reps} samples from {source} {fault}, or could not be tested for another "
        "reason. They are not rejections."
    ),
    "nested_not_converged": (
        "For {count} of {reps} samples from {alternative} at n = {n} some fits did not converge. "
        "As in `test`, their last estimates were used."
    ),
    "impossible_give_nan": (
        "{count} of {reps} samples lie outside the support of the null, and give NaN."
    ),
    "untestable_give_nan": "{count} of {reps} samples {fault}, and give NaN.",
    "battery_weighed_once": (
        "A battery's members are weighed here as at a typical fit, but by `battery` at each "
        "sample's own. If their null laws vary in different ways, its power differs."
    ),
    "coarse_table": lambda alternatives, n: (
        f"The table of critical values is too coarse for {', '.join(alternatives)} at n = {n}, so "
        "the power may be far off. A new study with the default bootstrap would refine it."
    ),
    "warp_speed": (
        "The warp-speed bootstrap judges each sample by the replicates of others. Where a "
        "statistic's null law varies from sample to sample, the power can be far from that of "
        "`test`, although the size looks right. The default bootstrap has no such risk."
    ),
    "checkpoint_by_warp": (
        "This checkpoint was made by the warp-speed bootstrap, so it goes on with that. Start a "
        "new one for the power of the test."
    ),
    "checkpoint_by_table": "This checkpoint was made by a table, so it goes on with that.",
    "checkpoint_without_stop": (
        "This checkpoint is from a release whose tests did not stop where few units are watched, "
        "so it goes on with those. Start a new one for the power of today's."
    ),
    "wrong_tail": _wrong_tail,
    "no_efficiency": "{reason}",
}
