"""Programs written for a release, and the files that they stored, keep working."""

import json
import pickle
import shutil

import pytest
import release
from helpers import ROOT
from matplotlib.figure import Figure

import jaxgof as gof

pytestmark = pytest.mark.parametrize(
    "folder", sorted((ROOT / "tests/data").glob("release-*")), ids=lambda path: path.name
)


def promised(folder, part):
    return json.loads((folder / "interface.json").read_text())[part]


def test_names_and_signatures(folder):
    current = release.names()
    for name, old in promised(folder, "names").items():
        assert name in current
        if old is None:
            continue
        positional = [p for p in old if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert current[name][: len(positional)] == positional, name
        assert all(p in current[name] for p in old), name
        added = [p for p in current[name] if p not in old]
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


@pytest.mark.parametrize("name", release.STUDIES)
def test_checkpoints_resume_to_the_released_table(folder, name, tmp_path):
    checkpoint = shutil.copy(folder / f"{name}.checkpoint", tmp_path)
    resumed = release.STUDIES[name](reps=900, checkpoint=checkpoint)
    released = gof.load(folder / f"{name}.json")
    for ours, theirs in zip(resumed, released, strict=True):
        close = {k: pytest.approx(v, rel=1e-9) for k, v in theirs.items() if isinstance(v, float)}
        assert ours == theirs | close


@pytest.mark.parametrize("name", release.RESULTS)
def test_seeded_results_are_the_same_and_their_pickles_load(folder, name):
    released = pickle.loads((folder / "results.pickle").read_bytes())[name]
    current = release.RESULTS[name]()
    assert tuple(current) == pytest.approx(tuple(released), rel=1e-9)
    assert type(current) is type(released) and str(current) == str(released)
    if name == "censored":
        assert released.plot(ax=Figure().add_subplot()).lines
