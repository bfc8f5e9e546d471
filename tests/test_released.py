"""Programs written for a release, and the files that they stored, keep working."""

import io
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import release
from helpers import ROOT
from matplotlib.figure import Figure

import jaxgof as gof
from jaxgof._kinds.foreign_sampler import ScipySampler
from jaxgof._moved import remains_of
from jaxgof._progress import Progress

FOLDERS = sorted((ROOT / "tests/data").glob("release-*"))
POOLED = {"counts", "fixed_end", "withdrawals", "rounded", "scipy_family"}
BY_WARP = POOLED | {"random_censoring", "two_shapes", "model", "fleet"}
BY_WARP |= {"count_regression", "censored_regression"}
# Samples with three or more censoring times, whose replicates are now drawn otherwise.
REDRAWN = {"suspensions", "nondetects"}


@pytest.fixture(params=FOLDERS, ids=lambda path: path.name)
def folder(request):
    return request.param


def promised(folder, part):
    return json.loads((folder / "interface.json").read_text())[part]


def test_names_and_signatures(folder):
    current = release.names()
    for name, old in promised(folder, "names").items():
        assert name in current
        if old is None:
            continue
        if name in ("jaxgof.power", "jaxgof.sample_size"):
            # The default number of samples now follows the method.
            old = [[*p[:2], "None"] if p[0] == "reps" else p for p in old]
        positional = [p for p in old if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert current[name][: len(positional)] == positional, name
        # A parameter that was only a keyword may have become positional as well.
        widened = [
            [p[0], "POSITIONAL_OR_KEYWORD", p[2]] if p[1] == "KEYWORD_ONLY" else p for p in old
        ]
        for before, after in zip(old, widened, strict=True):
            assert before in current[name] or after in current[name], name
        added = [p for p in current[name] if p not in old + widened]
        assert all(default or kind.startswith("VAR") for _, kind, default in added), name


def test_flags(folder):
    current, old = release.flags(), promised(folder, "flags")
    for flag, (values, required, choices) in old.items():
        assert current[flag][0] == values and current[flag][1] <= required, flag
        assert set(choices) <= set(current[flag][2]), flag
    commands = {flag.split()[0] for flag in old}
    assert not [f for f in current.keys() - old if current[f][1] and f.split()[0] in commands]


def test_nulls_laws_statistics_and_options(folder):
    assert set(promised(folder, "words")) <= set(release.vocabulary())


def assert_kept_and_close(old, new, resumed, released):
    """The bootstrap of random censoring has drawn its censored units otherwise since a57113b."""
    with np.load(old) as before, np.load(new) as after:
        pairs = after["n=15/alternative 0/pairs/values"][:4, :400]
        kept = [before[f"n=15/trials 0/{name}"].T for name in ("compared", "bootstrapped")]
    np.testing.assert_array_equal(pairs, np.vstack(kept))
    errors = np.hypot(resumed["se"], released["se"])
    assert np.all(np.abs(np.subtract(resumed["power"], released["power"])) < 4.5 * errors)


def as_case(path):
    marks = [pytest.mark.slow] if path.stem == "scipy_family" else []
    return pytest.param(path, marks=marks, id=f"{path.parent.name}-{path.stem}")


def test_a_checkpoint_of_scipys_fits_opens_without_fitting_again(tmp_path, monkeypatch):
    """The slow suite also extends it."""
    path = FOLDERS[-1] / "scipy_family.checkpoint"
    monkeypatch.setattr(ScipySampler, "fit", lambda *_: pytest.fail("A sample was fitted again."))
    table = release.STUDIES[path.stem](reps=400, checkpoint=shutil.copy(path, tmp_path))
    longer = gof.load(path.with_suffix(".json"))
    assert abs(table[0]["power"] - longer[0]["power"]) < 4.5 * table[0]["se"]


@pytest.mark.long
@pytest.mark.parametrize(
    "path", [as_case(path) for folder in FOLDERS for path in sorted(folder.glob("*.checkpoint"))]
)
def test_checkpoints_resume_to_the_released_table(path, tmp_path, monkeypatch):
    checkpoint, study, work = shutil.copy(path, tmp_path), release.STUDIES[path.stem], []
    monkeypatch.setattr(Progress, "advance", lambda self, amount: work.append(amount))
    study(reps=400, checkpoint=checkpoint)
    # Nothing is simulated again, but for counts at thresholds that now keep float32's ties.
    # A pilot is not kept, and kept values may gain a summary.
    untouched = Path(checkpoint).read_bytes() == path.read_bytes()
    is_early = path.parent.name in ("release-513508d", "release-a57113b")
    assert (untouched or not work) != (path.stem == "single_precision" and is_early)
    resumed = study(reps=900, checkpoint=checkpoint)
    released = gof.load(path.with_suffix(".json"))
    assert (path.stem in BY_WARP) == any("made by the warp" in note for note in resumed.warnings)
    if path.stem == "random_censoring" and is_early:
        return assert_kept_and_close(path, checkpoint, resumed, released)
    for ours, theirs in zip(resumed, released, strict=True):
        close = {k: pytest.approx(v, rel=1e-9) for k, v in theirs.items() if isinstance(v, float)}
        if "se" in close and path.stem in POOLED:
            # Releases summed the pools' variances, which is the same to order pools/reps.
            close["se"] = pytest.approx(theirs["se"], rel=12 / 900)
        assert {key: ours[key] for key in theirs} == theirs | close


FURTHER = list(release.RESULTS)[list(release.RESULTS).index("late_entry") :]


@pytest.mark.parametrize(
    "name", [pytest.param(k, marks=[pytest.mark.long] * (k in FURTHER)) for k in release.RESULTS]
)
def test_seeded_results_are_the_same_and_their_pickles_load(name):
    stored = [pickle.loads((folder / "results.pickle").read_bytes()) for folder in FOLDERS]
    releases, current = [each[name] for each in stored if name in each], release.RESULTS[name]()
    assert releases
    for released in releases:
        if name in REDRAWN:
            error = np.hypot(current.pvalue_se, released.pvalue_se)
            assert current.params == pytest.approx(released.params, rel=1e-9)
            assert abs(current.pvalue - released.pvalue) < 4.5 * error
            assert released.plot(ax=Figure().add_subplot()).lines
            continue
        assert tuple(current) == pytest.approx(tuple(released), rel=1e-9)
        assert type(current) is type(released) and str(current) == str(released)
        if name == "censored":
            assert released.plot(ax=Figure().add_subplot()).lines


def drawn(result, kind):
    """The numbers of a plot's lines, bands and bars."""
    ax = result.plot(kind, ax=Figure().add_subplot())
    bands = [path.vertices for band in ax.collections for path in band.get_paths()]
    bars = [bar.get_patch_transform().transform(bar.get_path().vertices) for bar in ax.patches]
    return np.vstack([*(line.get_xydata() for line in ax.lines), *bands, *bars])


class WithoutOurClasses(pickle.Unpickler):
    """As if every private class had gone. Those that hold a user's own process or law remain."""

    def find_class(self, module, name):
        is_private = module.startswith("jaxgof._") and not name.endswith("Result")
        is_gone = is_private and name not in ("ProcessStatistic", "Opaque")
        return remains_of(name) if is_gone else super().find_class(module, name)


class Listing(pickle.Unpickler):
    private = frozenset()

    def find_class(self, module, name):
        self.private |= {name} if module.startswith("jaxgof._") else set()
        return super().find_class(module, name)


# Their null laws take the statistic's options, function, estimator or limit from the pickle.
WITH_NULL_PLOTS = {"rounded", "settings", "estimator", "process", "limit", "scipy_family", "model"}


@pytest.mark.parametrize(
    "name", [pytest.param(k, marks=[pytest.mark.long] * (k != "known")) for k in release.RESULTS]
)
def test_pickles_need_no_private_class_and_old_ones_have_the_plots_of_new_ones(name):
    unpickler = Listing(io.BytesIO(pickle.dumps(release.RESULTS[name]())))
    current = unpickler.load()
    assert name == "process" or unpickler.private <= {"TestResult", "BatteryResult", "Note"}
    files = [io.BytesIO((folder / "results.pickle").read_bytes()) for folder in FOLDERS]
    stored = [WithoutOurClasses(file).load() for file in files]
    releases = [each[name] for each in stored if name in each]
    assert releases
    for kind in [None, "null"] if name in WITH_NULL_PLOTS else [None]:
        expected = drawn(current, kind)
        for released in releases:
            np.testing.assert_allclose(drawn(released, kind), expected, rtol=1e-6, atol=1e-6)
