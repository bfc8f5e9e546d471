import ast
import copy
import inspect
import io
import pickle
import string

import numpy as np
import pytest
from helpers import FLOODS, ROOT

import jaxgof as gof
from jaxgof import _notes
from jaxgof._notes import TEMPLATES, Note, note

CALLS = [
    node
    for path in (ROOT / "jaxgof").rglob("*.py")
    for node in ast.walk(ast.parse(path.read_text("utf-8")))
    if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "note"
]
WITH_A_GAP = np.r_[FLOODS, np.nan]


def fields_of(template):
    if isinstance(template, str):
        return {name for _, name, _, _ in string.Formatter().parse(template) if name}
    return set(inspect.signature(template).parameters)


def test_each_code_has_one_template_and_each_template_a_use():
    assert {call.args[0].value for call in CALLS} == TEMPLATES.keys()
    topics = [module for _, module in inspect.getmembers(_notes, inspect.ismodule)]
    assert sum(len(topic.TEMPLATES) for topic in topics) == len(TEMPLATES)


def test_each_use_gives_the_fields_of_its_template():
    for call in CALLS:
        code = call.args[0].value
        assert {keyword.arg for keyword in call.keywords} == fields_of(TEMPLATES[code]), code


def test_fields_are_plain_values():
    made = note(
        "coarse_cells", null=gof.null("poisson"), law="a", n=np.int64(5), share=np.array(1.0)
    )
    assert repr(made.fields) == "{'null': 'poisson', 'law': 'a', 'n': 5, 'share': 1.0}"
    made = note("similar_labels", column=np.str_("a"), sets=[np.array(["b", "B"])])
    assert repr(made.fields) == "{'column': 'a', 'sets': [['b', 'B']]}"


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_note_is_copied_without_its_template(copied, monkeypatch):
    made = note("omitted_values", omitted=3, values=40)
    monkeypatch.delitem(TEMPLATES, "omitted_values")
    found = copied(made)
    assert type(found) is Note and found == "Omitted 3 NaN or masked value(s) of 40."
    assert (found.code, found.fields) == ("omitted_values", {"omitted": 3, "values": 40})


def test_results_hold_notes_and_give_out_plain_text(tmp_path):
    result = gof.test(WITH_A_GAP, "gumbel", "ad", nan_policy="omit", reps=99)
    (omitted,) = result.warnings
    assert (omitted.code, omitted.fields) == ("omitted_values", {"omitted": 1, "values": 26})
    battery = gof.battery(WITH_A_GAP, "gumbel", ["ad", "ks"], nan_policy="omit", reps=99)
    distance = gof.Distance(*[0.0] * 6, 9, "ad", "normal", result.warnings)
    result.to_table().save(tmp_path / "table.json")
    given = [each.to_dict()["warnings"] for each in (result, battery, distance)]
    for (text,) in [*given, gof.load(tmp_path / "table.json").warnings]:
        assert type(text) is str and text == omitted


def test_a_note_keeps_its_code_under_a_label():
    (of_a_family,) = gof.rank(FLOODS, ["normal", "expon"], reps=99).warnings
    assert of_a_family.startswith("expon: ") and of_a_family.code == "scipy_loc_estimated"
    sample = gof.read_sample(io.BytesIO(b"x\n1\n2.5\nNA\n4\n7\n"), nan_policy="omit")
    (of_a_sample,) = gof.k_sample_test([FLOODS, sample], "exponential").warnings
    assert of_a_sample == f"Sample 2: {sample.warnings[0]}"
    assert (of_a_sample.code, of_a_sample.fields) == ("omitted_cells", {"lines": [4]})
