import os
import subprocess
import sys
from pathlib import Path

import pytest

import xiphot
from xiphot import environment

FIVE = "17000, 2.5e-14, 10, 7000, 1"


def python(folder, *arguments):
    return subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("name", ["inference", "surrogate"])
def test_a_users_module_that_shadows_ours_is_named(tmp_path, name):
    query = ("-m", "xiphot", "xi", "--t-color", "9000", "--source", "e96")
    assert python(tmp_path, *query).returncode == 0
    (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module ran')")
    command, script = python(tmp_path, *query), python(tmp_path, "-c", "from xiphot import xi")
    assert command.returncode == 2 and "Traceback" not in command.stderr
    assert all(f"{name}.py shadows" in each.stderr for each in (command, script))


@pytest.mark.parametrize("call", ["xi(t_color=9000)", f"xi({FIVE})", f"emulate({FIVE})"])
def test_a_query_loads_nothing_heavy(tmp_path, call):
    code = f"import sys, xiphot, xiphot.cli.commands; xiphot.{call}; print(*sys.modules)"
    loaded = set(python(tmp_path, "-c", code).stdout.split())
    assert "numpy" in loaded
    assert not loaded & {"numba", "jax", "scipy", "astropy", "matplotlib", "xarray", "dask"}


def test_every_public_name_exists():
    assert all(getattr(xiphot, name) for name in dir(xiphot))
    assert not hasattr(xiphot, "no_such_name")


def test_compiled_code_finds_a_home_when_the_install_is_read_only(tmp_path, monkeypatch):
    install, home = tmp_path / "install", tmp_path / "home"
    install.mkdir()
    home.mkdir()
    locked = set()
    monkeypatch.setattr(os, "access", lambda path, mode: Path(path) not in locked)
    monkeypatch.setenv("XDG_CACHE_HOME", str(home))

    assert environment.numba_cache_folder(install) is None
    locked.add(install)
    assert environment.numba_cache_folder(install) == home / "xiphot" / "numba"
    locked.add(home)
    private = environment.numba_cache_folder(install)
    assert home not in private.parents and private.stat().st_mode & 0o077 == 0
