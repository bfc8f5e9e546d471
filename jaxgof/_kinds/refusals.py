"""The errors that every kind raises. A `subject` says what the caller asked for."""

from .._errors import InputError, NotApplicableError
from .._nulls.base import AbstractNull
from .._statistics.base import Statistic, why_undefined
from .._statistics.fit_summaries import Estimates
from .._statistics.users_code import users_statistics
from .._wording import argument


def no_law(statistic: Statistic, subject: str, method: str) -> NotApplicableError:
    return NotApplicableError(
        f"No {method} law is known for {statistic.name} and {subject}. Use "
        f"{argument('method', 'simulate')}."
    )


def does_not_apply(statistic: Statistic, subject: str, remedy: str) -> NotApplicableError:
    if isinstance(statistic, Estimates):
        return NotApplicableError(
            f"The estimator {statistic.fitted_by()} does not apply to {subject}, which is fitted "
            "only by maximum likelihood, 'ml'."
        )
    if users_statistics([statistic]) and not statistic.reads_any_sample:
        remedy = "A process needs a complete sample, under a continuous null in JAX."
    return NotApplicableError(f"The statistic {statistic} does not apply to {subject}. {remedy}")


def undefined(statistic: Statistic, advice: str) -> InputError:
    if isinstance(statistic, Estimates):
        return InputError(f"The fit by {statistic.fitted_by()} is undefined (NaN) for this sample.")
    return InputError(
        f"The statistic {statistic.name} is undefined (NaN) for this sample. "
        f"{advice}{why_undefined(statistic)}"
    )


def needs_data(null: AbstractNull) -> NotApplicableError:
    return NotApplicableError(
        f"The {null} null names no law, but resamples the data. So each sample has critical values "
        "of its own. Use `test` on data, or `power` or `simulate` with an alternative."
    )
