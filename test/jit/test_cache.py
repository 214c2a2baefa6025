"""The cache of compiled kernels is never stale, half written, or in the way."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from cbf_safety_filter._jit.cache import filled, fingerprint


def slow_fill(folder):
    Path(folder, "first").touch()
    time.sleep(0.05)
    Path(folder, "second").touch()


def test_of_many_that_start_at_once_one_compiles_and_all_see_the_whole(tmp_path):
    fills = []

    def start(_):
        with filled(tmp_path / "key", lambda to: fills.append(slow_fill(to))) as folder:
            return sorted(os.listdir(folder))

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(start, range(6))) == [["first", "second"]] * 6
    assert len(fills) == 1


def test_an_interrupted_compilation_leaves_nothing_behind(tmp_path):
    def interrupted(folder):
        slow_fill(folder)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), filled(tmp_path / "key", interrupted):
        pass
    assert os.listdir(tmp_path) == ["lock"]


def test_where_nothing_can_be_written_a_temporary_cache_serves(tmp_path):
    (tmp_path / "a file").touch()
    with filled(tmp_path / "a file" / "key", slow_fill) as folder:
        assert len(os.listdir(folder)) == 2
    assert not os.path.exists(folder)


def test_a_change_to_any_source_file_or_the_platform_changes_the_name(tmp_path):
    source = tmp_path / "multirotor" / "deep" / "callee.py"
    source.parent.mkdir(parents=True)
    names = set()
    for platform, text in (
        ("a", "GAIN = 1"),
        ("a", "GAIN = 1"),
        ("a", "GAIN = 2"),
        ("b", "GAIN = 2"),
    ):
        source.write_text(text)
        os.utime(source, (0, 0))
        names.add(fingerprint(platform, tmp_path))
    assert len(names) == 3
