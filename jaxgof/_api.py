"""The names that `jaxgof` loads on first use."""

# ruff: noqa: F401
from ._files.reader import FileSample, read_groups, read_sample
from ._nulls.custom import custom_null
from ._nulls.moments import order_moments
from ._nulls.registry import as_null as null
from ._reports.table import Table, load
from ._statistics.registry import as_statistic as statistic
from ._studies.battery import BatteryResult, battery
from ._studies.efficiency import Efficiency, efficiency, pitman_efficiency
from ._studies.groups import k_sample_test
from ._studies.limits import FixedLimit, asymptotic, limit_under
from ._studies.observe import evaluate, fit
from ._studies.ranking import rank
from ._studies.reproduction import reproduce
from ._studies.results import TestResult
from ._studies.sample_size import SampleSize, sample_size
from ._studies.tables import critical_values, power
from ._studies.testing import test
from ._theory.limit_laws import LimitLaw
from .laws._registry import as_law as law
