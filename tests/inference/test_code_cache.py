import jax
import numpy as np
import pytest

from inference.posterior import code_cache
from inference.posterior.code_cache import compiled

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return code_cache.cache_folder()


def is_reused(size):
    """Compile a new function, as a new process would, and check what it computes."""
    traced, x = [], np.arange(size, dtype=np.float32)

    def doubled(x):
        traced.append(x)
        return 2 * x

    assert np.array_equal(compiled(doubled, x)(x), 2 * x)
    return not traced


def test_code_is_reused_only_for_the_same_shapes():
    assert [is_reused(x) for x in (2, 2, 3, 2)] == [False, True, False, True]


def test_code_is_not_reused_once_the_source_has_changed(tmp_path, monkeypatch):
    source = tmp_path / "inference" / "priors" / "population.py"
    source.parent.mkdir(parents=True)
    monkeypatch.setattr(code_cache, "ROOT", tmp_path)
    reused = []
    for text in ("TAILS = 8", "TAILS = 8", "TAILS = 9"):
        source.write_text(text)
        monkeypatch.setattr(code_cache, "_SOURCE", code_cache._source_digest())
        reused.append(is_reused(2))
    assert reused == [False, True, False]


@pytest.mark.parametrize("damage", [lambda x: x[:100], lambda x: x[:300] + bytes(50) + x[350:]])
def test_a_damaged_entry_is_made_anew(folder, damage):
    is_reused(2)
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [is_reused(2), is_reused(2)] == [False, True]


def test_a_cache_that_cannot_be_written_costs_only_time(folder):
    folder.parent.write_text("a file where the folder would be")
    assert [is_reused(2), is_reused(2)] == [False, False]


def test_what_was_used_longest_ago_makes_room(folder, monkeypatch):
    is_reused(2)
    monkeypatch.setattr(code_cache, "MOST_BYTES", 2.5 * next(folder.iterdir()).stat().st_size)
    assert [is_reused(x) for x in (3, 2, 4, 2, 3)] == [False, True, False, True, False]


def test_a_users_ban_on_caches_is_obeyed(folder):
    jax.config.update("jax_enable_compilation_cache", False)
    try:
        assert not is_reused(2) and not folder.exists()
    finally:
        jax.config.update("jax_enable_compilation_cache", True)


def test_an_option_that_xla_does_not_know_is_dropped(monkeypatch):
    monkeypatch.setattr(code_cache, "QUICKER", {"xla_no_such_option": True})
    assert [is_reused(2), is_reused(2)] == [False, True]
