"""The cache of compiled kernels is never stale, half written, or in the way."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from cbf_safety_filter._jit.cache import KEPT_CACHES, filled, fingerprint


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
        assert list(pool.map(start, range(6))) == [["first", "second", "sha256"]] * 6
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


def zero_a_block(path):
    with path.open("r+b") as file:
        file.seek(8192)
        file.write(bytes(4096))


@pytest.mark.parametrize("damage", [zero_a_block, Path.unlink, lambda p: p.write_bytes(b"1")])
@pytest.mark.parametrize("victim", ["deep/code", "sha256"])
def test_a_damaged_cache_is_found_and_compiled_again(tmp_path, damage, victim, caplog):
    code = b"machine code" * 2000

    def fill(folder):
        Path(folder, "deep").mkdir()
        Path(folder, "deep", "code").write_bytes(code)

    with filled(tmp_path / "key", fill) as folder:
        damage(Path(folder, victim))
    with filled(tmp_path / "key", fill) as folder:
        assert Path(folder, "deep", "code").read_bytes() == code
    assert "damaged" in caplog.text


def test_it_keeps_the_caches_that_were_used_last_and_whatever_is_not_a_cache(tmp_path):
    for other in ("photos", "unfinished-by-a-killed-process"):
        (tmp_path / other).mkdir()
    names = [f"{number:020x}" for number in range(KEPT_CACHES + 2)]
    for when, name in enumerate(names):
        with filled(tmp_path / name, slow_fill), filled(tmp_path / names[0], slow_fill):
            os.utime(tmp_path / name, (when, when))
    assert sorted(os.listdir(tmp_path)) == [names[0], *names[1 - KEPT_CACHES :], "lock", "photos"]


def test_the_name_follows_the_content_of_the_source_and_the_platform_alone(tmp_path):
    source = tmp_path / "multirotor" / "model" / "deep" / "callee.py"
    source.parent.mkdir(parents=True)
    names = set()
    for platform, text in (
        ("a", "GAIN = 1"),
        ("a", "GAIN = 1"),
        ("a", "GAIN = 2"),
        ("b", "GAIN = 2"),
    ):
        source.write_text(text)
        os.utime(source, (0, len(names)))
        names.add(fingerprint(platform, tmp_path))
    assert len(names) == 3
