from concurrent.futures import ThreadPoolExecutor

import pytest

from jaxgof._programs import disk


@pytest.fixture
def folder(tmp_path):
    disk.keep_traces_in(tmp_path)
    yield tmp_path
    disk.keep_traces_in(None)


def test_only_a_whole_file_of_this_key_and_version_is_believed(folder, monkeypatch):
    assert disk.from_disk_or("other", lambda: "another trace") == "another trace"
    foreign = next(folder.iterdir())
    assert [disk.from_disk_or("key", lambda v=v: v) for v in ("first", "second")] == [
        "first",
        "first",
    ]
    (path,) = set(folder.iterdir()) - {foreign}
    good = path.read_bytes()
    for damaged in (b"", good[:-3], good.replace(b"first", b"worst"), foreign.read_bytes()):
        path.write_bytes(damaged)
        assert disk.from_disk_or("key", lambda: "afresh") == "afresh"
    monkeypatch.setattr(disk, "_versions", lambda: b"later")
    assert disk.from_disk_or("key", lambda: "later") == "later"


def test_writers_at_once_leave_one_whole_file(folder):
    value = list(range(100_000))
    with ThreadPoolExecutor(8) as pool:
        assert all(v == value for v in pool.map(disk.from_disk_or, "k" * 32, [lambda: value] * 32))
    assert len(list(folder.iterdir())) == 1 and disk.from_disk_or("k", list) == value


def test_a_key_that_holds_an_address_is_not_kept(folder):
    assert disk.from_disk_or(object(), lambda: 1) == 1 and not list(folder.iterdir())
