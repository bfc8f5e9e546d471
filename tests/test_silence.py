import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import ROOT
from scipy import stats

import jaxgof as gof
from jaxgof._silence import silenced


def test_only_the_calling_thread_and_the_category_are_silenced():
    before = list(warnings.filters)
    with silenced(UserWarning), ThreadPoolExecutor(1) as pool:
        warnings.warn("unheard", UserWarning, stacklevel=1)
        # pytest turns each warning that is heard into an error.
        with pytest.raises(RuntimeWarning):
            warnings.warn("another category", RuntimeWarning, stacklevel=1)
        with pytest.raises(UserWarning):
            pool.submit(warnings.warn, "another thread").result()
    assert warnings.filters == before


def test_a_filter_that_is_added_meanwhile_stays_after_an_error():
    before = list(warnings.filters)
    with pytest.raises(ZeroDivisionError), silenced():
        warnings.filterwarnings("ignore", "the user's own")
        raise ZeroDivisionError
    assert warnings.filters[1:] == before and warnings.filters[0][1].pattern == "the user's own"


def test_an_overlapping_catch_warnings_keeps_nothing():
    before, theirs = list(warnings.filters), warnings.catch_warnings()
    with silenced():
        theirs.__enter__()
    assert warnings.filters == before
    theirs.__exit__(None, None, None)
    assert warnings.filters == before


def test_fits_that_overlap_leave_the_filters_as_they_were():
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def fitted(arrived, awaited):
        class Waiting(type(stats.norm)):
            def fit(self, data):
                arrived.set()
                assert awaited.wait(60)
                warnings.warn("from the optimiser", RuntimeWarning, stacklevel=1)
                return data.mean(), data.std()

        return gof.fit([1, 1, 5, 5], Waiting(name="waiting"))

    # Imports add filters of their own.
    gof.fit([1, 2, 4, 8], stats.maxwell)
    before = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(fitted, first_in, second_in)
        assert first_in.wait(60)
        second = pool.submit(fitted, second_in, first_out)
        first.exception()
        first_out.set()
    assert first.result() == second.result() == {"loc": 3, "scale": 2}
    assert warnings.filters == before


def test_the_package_never_swaps_the_filters():
    paths = (ROOT / "jaxgof").rglob("*.py")
    assert not [path for path in paths if "catch_warnings(" in path.read_text("utf-8")]
