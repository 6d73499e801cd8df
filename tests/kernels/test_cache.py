"""The folders of object files. Any bytes will do for code."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tvdd.kernels.native import cache

CODE = bytes(range(256)) * 1000


def unbuildable():
    raise AssertionError("the entry was not found")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return tmp_path / "tvdd"


@pytest.mark.parametrize(
    "damage",
    [lambda entry: b"", lambda entry: entry[:-1], lambda entry: entry[:999] + b"?" + entry[1000:]],
    ids=["empty", "truncated", "one byte"],
)
def test_a_damaged_entry_is_built_again(folder, damage):
    cache.fetch("a", lambda: CODE)
    (path,) = folder.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert cache.fetch("a", lambda: b"rebuilt") == b"rebuilt"
    assert cache.fetch("a", unbuildable) == b"rebuilt"


def test_an_entry_does_not_pass_for_another(folder):
    cache.fetch("a", lambda: CODE)
    (folder / "a.kernel").rename(folder / "b.kernel")
    assert cache.fetch("b", lambda: b"its own") == b"its own"


def test_writers_side_by_side_leave_whole_entries(folder):
    with ThreadPoolExecutor(8) as pool:
        fetched = list(pool.map(lambda k: cache.fetch(str(k // 8), lambda: CODE), range(80)))
    assert fetched == 80 * [CODE]
    assert [cache.fetch(path.stem, unbuildable) for path in folder.iterdir()] == 10 * [CODE]


def test_the_entries_used_longest_ago_make_room(folder, monkeypatch):
    monkeypatch.setattr(cache, "MOST_ENTRIES", 3)
    for second, name in enumerate("abc"):
        cache.fetch(name, lambda: CODE)
        os.utime(folder / f"{name}.kernel", (second, second))
    (folder / "mine.txt").touch()
    cache.fetch("a", unbuildable)
    cache.fetch("d", lambda: CODE)
    assert {path.name for path in folder.iterdir()} == {"a.kernel", "c.kernel", "d.kernel", "mine.txt"}


def test_a_read_only_folder_is_read_and_the_next_one_written(folder, tmp_path, monkeypatch):
    cache.fetch("a", lambda: CODE)
    monkeypatch.setattr(cache, "folders", lambda: [folder, tmp_path])
    monkeypatch.setattr(cache, "is_writable", lambda place: place != folder)  # Permissions would not stop root.
    assert cache.fetch("a", unbuildable) == CODE
    cache.fetch("b", lambda: CODE)
    assert {path.relative_to(tmp_path) for path in tmp_path.rglob("*.kernel")} == {
        Path("tvdd/a.kernel"),
        Path("b.kernel"),
    }


def test_a_full_disk_costs_only_the_entry(folder, monkeypatch):
    def fill(path, _):
        path.touch()
        raise OSError("No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    assert cache.fetch("a", lambda: CODE) == CODE
    assert not list(folder.iterdir())
