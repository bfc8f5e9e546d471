"""What every registered kind of sample must do in every function."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, rate_tolerance
from kind_examples import EXAMPLES, N
from matplotlib.figure import Figure
from scipy import stats

import jaxgof as gof
from jaxgof._kinds.registry import KINDS, fitted
from jaxgof._kinds.setting import Setting
from jaxgof._numerics.host import on_host
from jaxgof._progress import Progress

# A kind may have several examples.
NAMES = list(EXAMPLES)


def kinds(slow=()):
    marks = {name: [pytest.mark.slow] * (name in slow) for name in NAMES}
    return pytest.mark.parametrize("name", [pytest.param(k, marks=v) for k, v in marks.items()])


every_kind = kinds()
# They share their sampler with `CountResponses`.
LIKE_COUNT_RESPONSES = {"ContinuousResponses", "CensoredResponses"}
RESAMPLED = {name for name in NAMES if name.endswith("Resampled")}
NESTED = {"Incomplete", "Rounded", "CountResponses", *LIKE_COUNT_RESPONSES, *RESAMPLED}
# The engine shares out and stores these as it does the other kinds.
LIKE_OTHERS = {"Incomplete", "Counts", "Regression", "Multivariate"}
LIKE_OTHERS |= {"CountResponses", *LIKE_COUNT_RESPONSES, *RESAMPLED - {"SameLawResampled"}}


def test_every_kind_has_an_example():
    assert all(any(name.endswith(kind.__name__) for name in NAMES) for kind in KINDS)


def samples(name, count):
    generator = np.random.default_rng([7, *name.encode()])
    return [EXAMPLES[name].draw(generator) for _ in range(count)]


@every_kind
def test_each_function_of_data_agrees_with_the_reference(name):
    example, (x,) = EXAMPLES[name], samples(name, 1)
    null, options, (fit, cvm, _, _) = example.null, example.options, example.expected(x)
    statistics, setting = (
        [example.cvm, example.own],
        Setting.of(**{key: value for key, value in options.items() if key != "known"}),
    )
    with on_host():
        groups = fitted(
            x, gof.null(null, options.get("known")), setting, [gof.statistic(example.own)]
        ).groups
    assert name.endswith(type(groups[0].kind).__name__)

    values = pytest.approx([cvm, example.own_value(x)], rel=1e-6)
    assert [gof.evaluate(x, null, each, **options) for each in statistics] == values
    tests = [gof.test(x, null, each, reps=199, **options) for each in statistics]
    assert [result.statistic for result in tests] == values
    for key, value in fit.items():
        assert tests[0].params[key] == pytest.approx(value, rel=1e-6)
    together = gof.battery(x, null, statistics, reps=199, **options)
    assert [tuple(each) for each in together.results] == [
        pytest.approx(tuple(each)) for each in tests
    ]
    family = gof.null(null, options.get("known"))
    shared = {key: value for key, value in options.items() if key != "known"}
    if example.ranks:
        (ranked,) = gof.rank(x, [family], example.own, reps=199, **shared)
        assert (ranked["statistic"], ranked["pvalue"]) == tuple(tests[1])
    for plot in (None, "null"):
        assert tests[1].plot(plot, ax=Figure().add_subplot()).has_data()


@pytest.mark.long
@kinds(slow=LIKE_COUNT_RESPONSES)
def test_simulated_values_have_the_law_of_numpys_samples(name):
    example = EXAMPLES[name]
    arguments = example.null, {"cvm": example.cvm, "own": example.own}, N
    options = {"at": example.at, "reps": example.reps} | example.options | example.study
    ours = gof.simulate(*arguments, example.member if name in RESAMPLED else None, **options)
    theirs = [
        [gof.evaluate(x, example.null, each, **example.options) for x in samples(name, 300)]
        for each in (example.cvm, example.own)
    ]
    for values, others in zip(ours.values(), theirs, strict=True):
        assert stats.ks_2samp(values, others, method="asymp").pvalue > 1e-4
    if name in RESAMPLED:
        # Each sample has critical values of its own.
        return
    points = gof.critical_values(*arguments, 0.1, **options)
    for values, point in zip(ours.values(), points, strict=True):
        rank = int(0.1 * (example.reps + 1))
        assert point["upper"] == pytest.approx(np.sort(values)[-rank])
        resampled = np.random.default_rng(0).choice(values, (400, values.size))
        # Either estimate of a quantile's error is itself uncertain, by up to a quarter.
        assert 0.4 < point["upper_se"] / np.quantile(resampled, 0.9, axis=1).std() < 2.5


@pytest.mark.long
@every_kind
@pytest.mark.parametrize("count", [100, pytest.param(1500, marks=pytest.mark.slow)])
def test_pvalues_are_uniform_on_numpys_samples(name, count):
    example = EXAMPLES[name]
    for statistic in (example.cvm, example.own):
        pvalues = np.array(
            [
                gof.test(x, example.null, statistic, reps=19, seed=k, **example.options).pvalue
                for k, x in enumerate(samples(name, count))
            ]
        )
        assert abs(pvalues.mean() - 0.525) < 4.5 / np.sqrt(12 * count)
        assert abs(np.mean(pvalues <= 0.05) - 0.05) < rate_tolerance(0.05, count)


@pytest.mark.long
@kinds(slow={"Multivariate", *LIKE_COUNT_RESPONSES})
def test_a_study_holds_its_size_and_has_power(name):
    example = EXAMPLES[name]
    # At a lower frequency it would follow the mean of counts, and a bootstrap be conservative.
    statistics = [
        {"cvm": example.cvm, "battery": example.battery},
        gof.sweep(example.own, a=[1.5, 2.0]),
    ]
    inner = {"null_reps": 59} if name in NESTED else {}
    table = example.power(statistics, example.laws, alpha=0.1, **inner)
    for record in table:
        if record["alternative"] == "member":
            assert abs(record["power"] - 0.1) < rate_tolerance(0.1, example.reps, example.reps)
        elif record["statistic"] in ("cvm", "battery"):
            assert record["power"] > 0.3


@pytest.mark.long
@every_kind
@pytest.mark.parametrize("count", [250, pytest.param(2000, marks=pytest.mark.slow)])
def test_the_power_is_the_share_of_numpys_samples_that_test_rejects(name, count):
    example, generator = EXAMPLES[name], np.random.default_rng([8, *name.encode()])
    # SciPy fits one sample at a time.
    count, inner = (count // 2, 99) if name == "Foreign" else (count, 199)
    samples = (example.draw_wild(generator) for _ in range(count))
    pvalues = [
        gof.test(x, example.null, example.wayward, reps=inner, seed=k, **example.options).pvalue
        for k, x in enumerate(samples)
    ]
    options = {"null_reps": inner} if name in NESTED else {}
    (found,) = example.power(
        example.wayward, {"wild": example.wild}, alpha=0.1, reps=4 * count, **options
    )
    error = np.hypot(found["se"], rate_tolerance(found["power"], count, deviations=1))
    assert abs(found["power"] - np.mean(np.less_equal(pvalues, 0.1))) < 4 * error


@every_kind
@pytest.mark.slow
def test_sample_size_finds_where_the_power_crosses(name):
    example = EXAMPLES[name]
    if "covariates" in example.options:
        pytest.skip("covariates fix the size")
    options = {"reps": 500 if name in NESTED else example.reps} | example.options | example.study
    found = gof.sample_size(example.null, example.cvm, example.alternative, 0.7, **options)
    smaller, enough = (
        gof.power(example.null, example.cvm, {"": example.alternative}, n, **options)[0]["power"]
        for n in (found.n - 1, found.n)
    )
    assert smaller < 0.7 <= enough == found.power


def study(name, **more):
    example = EXAMPLES[name]
    more |= {"reps": 301, "null_reps": 199} if name in NESTED else {"reps": example.reps // 2 + 1}
    return example.power([example.cvm, example.own], example.laws, **more)


def in_a_process(code):
    start = f"import sys; sys.path[:0] = {[str(ROOT / 'tests'), str(ROOT / 'tests/kinds')]}\n"
    start += "import jax; jax.config.update('jax_num_cpu_devices', 3)\n"
    start += "from test_contract import *\n"
    return subprocess.run([sys.executable, "-c", start + code], capture_output=True, text=True)


@pytest.mark.long
@kinds(slow=LIKE_OTHERS)
def test_three_devices_count_as_one_and_a_killed_run_resumes(name, tmp_path, monkeypatch):
    path = tmp_path / "run"
    run = in_a_process(f"""
import os
from jaxgof._simulation import checkpoint
advance, calls = Progress.advance, []
Progress.advance = lambda self, work: calls.append(advance(self, work))
table = study({name!r}, block_size=40)
print(json.dumps([table.to_records(), table.about["device"]]), flush=True)

def fatal(self, work):
    calls.pop()
    if not calls:
        os.kill(os.getpid(), signal.SIGKILL)

Progress.advance = fatal
# Every chunk is written.
checkpoint.Checkpoint._due = property(lambda self: 0, lambda self, due: None)
study({name!r}, block_size=40, checkpoint={str(path)!r})
""")
    assert run.returncode == -signal.SIGKILL, run.stderr[-2000:]
    work = []
    monkeypatch.setattr(Progress, "advance", lambda self, amount: work.append(amount))
    alone, all_work = study(name), sum(work)
    records, device = json.loads(run.stdout)
    assert records == alone.to_records()
    assert device == ("cpu (NumPy)" if name == "Foreign" else "3 x cpu")
    assert study(name, checkpoint=path) == alone
    assert 0 < sum(work) - all_work < all_work
