"""The cache gives back what was stored under the same inputs, and never stops a run."""

import errno
import os
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from microsim import MicrosimError, cache
from microsim.errors import collected_notes, notify

pytestmark = pytest.mark.usefixtures("empty_cache")


def is_hit(inputs, size=10):
    computed = []
    value = cache.remembered("test", inputs, lambda: computed.append(1) or b"x" * size)
    assert value == b"x" * size
    return not computed


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file())
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


@pytest.fixture
def kept(tmp_path):
    (tmp_path / "kept" / "inner").mkdir(parents=True)
    (tmp_path / "kept" / "a").write_bytes(b"first")
    (tmp_path / "kept" / "inner" / "b").write_bytes(b"second")
    cache.keep_folder("test-1", tmp_path / "kept")
    return tmp_path / "kept"


def test_inputs_count_by_content_and_so_does_the_code(monkeypatch):
    values = np.arange(5000.0)
    assert [is_hit(values), is_hit(values.copy())] == [False, True]
    values[2500] += 1e-9
    assert not is_hit(values)
    monkeypatch.setattr(cache, "_code_digest", lambda: "edited")
    assert not is_hit(values)


def test_the_digest_of_the_code_follows_sources_and_libraries(monkeypatch, tmp_path):
    digest = cache._code_digest.__wrapped__
    monkeypatch.setattr(cache, "PACKAGES", [tmp_path])
    seen = [digest()]
    for name in ("model.py", "country.json", "net.safetensors"):
        (tmp_path / name).write_text("1")
        seen.append(digest())
    monkeypatch.setattr(cache, "version", lambda _: "99")
    assert len({*seen, digest()}) == 5


def test_what_comes_from_no_plain_file_is_not_kept(tmp_path):
    assert cache.remembered("test", 1, lambda: "from a pipe", [tmp_path / "none"]) == "from a pipe"
    assert not cache.entries()


def test_notes_are_given_again():
    for compute in (lambda: notify("Mind the gap."), pytest.fail):
        with collected_notes() as notes:
            cache.remembered("test", 1, compute)
        assert notes == ["Mind the gap."]


def test_an_error_is_raised_as_it_is_and_not_stored():
    with pytest.raises(ZeroDivisionError) as raised:
        cache.remembered("test", 1, lambda: 1 / 0)
    assert raised.value.__context__ is None
    assert not cache.entries()


def test_a_folder_comes_back(kept, tmp_path):
    (tmp_path / "empty").mkdir()
    for name in ("new", "empty"):
        assert cache.restore_folder("test-1", tmp_path / name)
        assert contents(tmp_path / name) == {"a": b"first", "inner/b": b"second"}
    assert not cache.restore_folder("test-2", tmp_path / "other")
    assert not (tmp_path / "other").exists()


def test_no_damaged_byte_gives_other_files(kept, tmp_path):
    (file,) = cache.entries()
    whole = file.read_bytes()
    for place in range(len(whole)):
        file.write_bytes(whole[:place] + bytes([whole[place] ^ 0x41]) + whole[place + 1 :])
        target = tmp_path / str(place)
        hit = cache.restore_folder("test-1", target)
        assert contents(target) == contents(kept) if hit else not target.exists()


def test_a_damaged_value_is_replaced():
    is_hit(1, 1000)
    (file,) = cache.entries()
    for damaged in (b"", file.read_bytes()[:500], file.read_bytes().replace(b"xxx", b"xyx", 1)):
        file.write_bytes(damaged)
        assert [is_hit(1, 1000), is_hit(1, 1000)] == [False, True]


def test_the_least_recently_used_goes_and_downloads_stay(monkeypatch):
    monkeypatch.setenv("MICROSIM_CACHE_MB", "1")
    (download := cache.cache_folder() / "download.csv").write_bytes(bytes(2_000_000))
    for name in "abcad":
        is_hit(name, 300_000)
    assert not is_hit("too large to keep", 600_000)
    assert [is_hit(name, 300_000) for name in "acdb"] == [True, True, True, False]
    assert download.exists()


def test_small_entries_are_limited_in_number(monkeypatch):
    monkeypatch.setattr(cache, "MOST_ENTRIES", 2)
    assert [is_hit(name) for name in "abcbca"] == [False, False, False, True, True, False]


def test_only_abandoned_drafts_are_removed(empty_cache):
    is_hit(1)
    for name in ("old", "new"):
        (empty_cache / f".draft-{name}").mkdir()
    os.utime(empty_cache / ".draft-old", (0, 0))
    is_hit(2)
    assert [draft.name for draft in empty_cache.glob(".draft-*")] == [".draft-new"]


def test_it_can_be_turned_off(monkeypatch, kept, tmp_path):
    is_hit(1)
    before = list(cache.entries())
    with cache.caching(False), cache.caching(True):
        assert not is_hit(1)
        assert not cache.restore_folder("test-1", tmp_path / "new")
        cache.keep_folder("test-2", kept)
    assert is_hit(1)
    monkeypatch.setenv("MICROSIM_CACHE_MB", "0")
    assert [is_hit(1), is_hit(2)] == [False, False]
    assert list(cache.entries()) == before
    monkeypatch.setenv("MICROSIM_CACHE_MB", "2GB")
    with pytest.raises(MicrosimError, match="MICROSIM_CACHE_MB=2GB: give a whole number"):
        is_hit(1)


def test_a_full_disk_leaves_nothing_behind(monkeypatch, empty_cache):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(zipfile.ZipFile, "writestr", full)
    assert not is_hit(1)
    assert list(empty_cache.iterdir()) == []


def test_a_folder_that_cannot_be_made_only_costs_time(monkeypatch, tmp_path, cli):
    (tmp_path / "file").touch()
    monkeypatch.setenv("MICROSIM_CACHE", str(tmp_path / "file"))
    assert [is_hit(1), is_hit(1)] == [False, False]
    assert "Nothing can be stored there" in cli("cache").out


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
def test_a_folder_that_others_can_write_to_is_not_trusted(empty_cache, cli):
    is_hit(1)
    empty_cache.chmod(0o777)
    assert not is_hit(1)
    assert "other users can write to it" in cli("cache").out


def test_many_can_write_read_and_evict_at_once(monkeypatch):
    monkeypatch.setenv("MICROSIM_CACHE_MB", "1")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda turn: is_hit(turn % 5, 300_000 + turn % 5), range(100)))
    assert 0 < len(cache.entries()) <= 3


def test_the_command_shows_and_clears(cli, empty_cache):
    is_hit(1, 2_000_000)
    (download := cache.cache_folder() / "download.csv").touch()
    first, second = cli("cache").out.splitlines()
    assert first == f"{empty_cache}: 2.0 MB of at most 1,000 MB"
    assert second.split() == ["test", "1", "2.0", "MB"]
    assert cli("cache", "--clear").out == f"{empty_cache}: 0.0 MB of at most 1,000 MB\n"
    assert download.exists()
