"""Whatever is wrong with the cache of compiled code costs a compilation and no more."""

import numba
import pytest

from estimator import progress
from estimator.solver.compilation import Kernel
from tests.test_writing import little_room


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Runs a small kernel as a new process would, and gives what it said."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def run():
        def twice(number):
            return 2 * number

        twice.__qualname__, said = "twice", []
        with progress.listening(said.append):
            assert Kernel(twice, "it", 1)(21) == 42
        return " ".join(said)

    return run


def flipped(content):
    middle = len(content) // 4
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("ending", ["nbi", "nbc", "nbc.crc"])
@pytest.mark.parametrize("damage", [lambda _: b"", flipped], ids=["empty", "one bit"])
def test_a_damaged_cache_is_made_anew(start, tmp_path, ending, damage):
    assert "compiling" in start()
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(damage(file.read_bytes()))
    assert "compiling" in start()
    assert start() == ""


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_an_empty_cache_file_with_no_checksum_is_made_anew(start, tmp_path, ending):
    start()
    for note in tmp_path.rglob("*.crc"):
        note.unlink()
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(b"")
    start()
    assert file.stat().st_size
    assert start() == ""


def test_a_full_disk_is_mentioned_and_leaves_no_index(start, tmp_path):
    with little_room():
        said = start()
    assert "could not keep it" in said
    assert not list(tmp_path.rglob("*.nb*"))
