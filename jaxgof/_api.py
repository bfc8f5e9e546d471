"""The names that `jaxgof` loads on first use."""

# ruff: noqa: F401
from ._efficiency.efficiency import Efficiency, efficiency, pitman_efficiency
from ._efficiency.limits import FixedLimit, asymptotic, limit_under
from ._files.reader import FileSample, read_groups, read_sample
from ._nulls.custom import custom_null
from ._nulls.registry import as_null as null
from ._order_statistics.moments import order_moments
from ._papers.reproduction import reproduce
from ._power.sample_size import SampleSize, sample_size
from ._power.tables import critical_values, power
from ._reports.table import Table, load
from ._statistics.registry import as_statistic as statistic
from ._theory.limit_laws import LimitLaw
from ._verdicts.battery import BatteryResult, battery
from ._verdicts.evaluation import evaluate, fit
from ._verdicts.k_samples import k_sample_test
from ._verdicts.ranking import rank
from ._verdicts.results import TestResult
from ._verdicts.testing import test
from .laws._combined import as_law as law
