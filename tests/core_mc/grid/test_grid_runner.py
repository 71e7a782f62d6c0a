import errno
import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

import dask
import numpy as np
import psutil
import pytest
import toy_faults
from distributed import Client
from toy_atmosphere import toy_model

from core_mc import version
from core_mc.errors import InputError
from core_mc.grid.design import plan
from core_mc.grid.runner import compute_model, run_grid
from core_mc.grid.storage import load_grid, read_manifest
from core_mc.grid.table import COLUMNS
from core_mc.settings import Settings

SUPPORT = str(Path(toy_faults.__file__).parent)
ENVIRONMENT = {**os.environ, "PYTHONPATH": SUPPORT}


def same(one, other):
    one, other = load_grid(one), load_grid(other)
    return all(np.array_equal(getattr(one, name), getattr(other, name)) for name in COLUMNS)


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """`dask scheduler` and two `dask worker` processes on loopback, each in its own folder."""
    with ExitStack() as stack:

        def start(*arguments):
            home = tmp_path_factory.mktemp(arguments[0])
            loopback = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *arguments, *loopback, "--no-dashboard"],
                cwd=home,
                env={**ENVIRONMENT, "DASK_TEMPORARY_DIRECTORY": str(home)},
                stderr=subprocess.DEVNULL,
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return home

        file = start("scheduler", "--port", "0", "--scheduler-file", "at.json") / "at.json"
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny")
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=300)
        yield address


@pytest.fixture(scope="module")
def run(scheduler):
    return partial(run_grid, scheduler=scheduler, simulate=toy_model)


@pytest.fixture(scope="module")
def whole(run, tmp_path_factory):
    """An uninterrupted grid."""
    folder = tmp_path_factory.mktemp("whole")
    run(folder, 12, test_models=3)
    return folder


def test_workers_need_no_folder_in_common_with_the_client(run, scheduler, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # the relative path means nothing to the workers
    with Client(scheduler, set_as_default=False) as client:

        def executed():
            return client.run(lambda dask_worker: dask_worker.state.executed_count)

        before = executed()
        status = run("here", 6, simulate=toy_faults.slow_model)
        assert [count > before[worker] for worker, count in executed().items()] == [True, True]
        assert not any(client.run(os.path.exists, "here").values())
    assert (status.done, status.failed, len(load_grid("here"))) == (6, 0, 6)


def test_each_stored_model_is_that_of_its_parameters_noise_and_seed(whole):
    grid = load_grid(whole)
    for job in plan(*read_manifest(whole)):
        expected = toy_model(job.parameters, noise=job.noise, seed=job.seed)
        row = grid.keys.index(job[:2])
        assert grid.luminosity[row] == pytest.approx(expected.luminosity, rel=1e-4)
    assert np.median(grid.test.error / grid.test.luminosity) == pytest.approx(0.005, rel=0.02)


def test_another_seed_gives_another_grid(run, whole, tmp_path):
    run(tmp_path, 12, test_models=3, seed=1)
    assert not same(tmp_path, whole)


def test_a_killed_run_resumes_to_the_uninterrupted_grid(run, whole, tmp_path):
    script = (
        "import sys; from core_mc.grid.runner import run_grid; from toy_faults import slow_model;"
        "run_grid(sys.argv[1], 12, test_models=3, workers=1, simulate=slow_model)"
    )
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], env=ENVIRONMENT) as process:
        wait_for(lambda: len(list(tmp_path.glob("models/t*.nc"))) >= 3 or process.poll())
        family = psutil.Process(process.pid).children(recursive=True)
        sockets = [s for p in (psutil.Process(process.pid), *family) for s in p.net_connections()]
        process.kill()
    assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
    wait_for(lambda: not any(p.is_running() and p.status() != "zombie" for p in family))
    kept = len(load_grid(tmp_path))
    (tmp_path / "models" / ".train-00011.0a1b.part.nc").write_bytes(b"half a file")
    assert 3 <= kept < 15
    assert run(tmp_path, 12).computed == 15 - kept
    assert same(tmp_path, whole)


def test_a_killed_worker_loses_nothing(whole, tmp_path):
    model = partial(toy_faults.model_that_kills_its_worker_once, tmp_path / "killed")
    run_grid(tmp_path / "grid", 12, test_models=3, workers=1, simulate=model)
    assert (tmp_path / "killed").exists() and same(tmp_path / "grid", whole)


def test_a_model_that_kills_its_workers_fails_alone(whole, tmp_path):
    deadly = next(job for job in plan(*read_manifest(whole)) if job[:2] == ("train", 0))
    model = partial(toy_faults.model_that_always_kills_its_worker, deadly.seed)
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}):  # spares restarts
        status = run_grid(tmp_path, 3, workers=1, simulate=model)
    assert status.done == 2 and [each["model"] for each in status.failures] == ["train-0"]


def test_a_full_disk_loses_only_the_models_in_flight(run, whole, tmp_path, monkeypatch):
    write, room = Path.write_bytes, iter(range(5))

    def write_until_full(path, content):
        if next(room, None) is None:
            write(path, content[:1000])
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, content)

    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space.*resume"):
        patch.setattr(Path, "write_bytes", write_until_full)
        run(tmp_path, 12, test_models=3)
    assert len(list((tmp_path / "models").iterdir())) == 5
    assert run(tmp_path, 12).computed == 10
    assert same(tmp_path, whole)


def test_failures_are_recorded_with_their_reason_and_can_be_retried(run, whole, tmp_path):
    status = run(tmp_path, 12, simulate=toy_faults.model_that_fails_when_cool)
    assert (status.done, status.failed, len(load_grid(tmp_path).train)) == (9, 3, 9)
    reasons = {"ZeroDivisionError: no electrons", "the front oscillates", "v_ph is not finite"}
    assert {failure["reason"] for failure in status.failures} == reasons
    assert run(tmp_path, 12) == replace(status, computed=0)
    status = run(tmp_path, 12, test_models=3, retry_failed=True)
    assert (status.done, status.failed, status.computed) == (15, 0, 6)
    assert same(tmp_path, whole)


def test_an_extension_keeps_the_old_models_and_the_grids_own_options(run, tmp_path):
    options = {"ranges": {"velocity": (4000, 5000)}, "settings": Settings(relativity=False)}
    run(tmp_path, 4, noise=0.03, **options)
    old = load_grid(tmp_path)
    assert run(tmp_path, 7).computed == 3
    new = load_grid(tmp_path)
    assert np.array_equal(new.luminosity[:4], old.luminosity)
    assert new.recipe.noise == 0.03 and new.recipe.settings["relativity"] is False
    assert np.all(np.abs(new.parameters[:, 3] - 4500) < 500)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"settings": Settings(relativity=False)}, "setting relativity True, not False"),
        ({"noise": 0.02}, "noise 0.01, not 0.02"),
        ({"ranges": {"velocity": (4000, 5000)}}, "range of velocity"),
        ({"seed": 3}, "seed 0, not 3"),
        ({"test_models": 2}, "planned for --test-models 3"),
        ({"workers": 0}, "--workers is 0"),
        ({"noise": float("nan")}, "--noise is nan"),
        ({"workers": 1, "scheduler": "tcp://127.0.0.1:0"}, "exclude each other"),
    ],
)
def test_options_that_are_bad_or_contradict_the_folder_are_refused(whole, options, message):
    with pytest.raises(InputError, match=message):
        run_grid(whole, 12, **options)


def test_another_physics_version_neither_resumes_a_grid_nor_works_for_it(whole, monkeypatch):
    recipe, blocks = read_manifest(whole)
    monkeypatch.setitem(version.PHYSICS_VERSIONS, "xiphot", recipe.physics_version + 1)
    with pytest.raises(InputError, match="physics version"):
        run_grid(whole, 13)
    with pytest.raises(InputError, match="A worker has physics version"):
        compute_model(recipe, plan(recipe, blocks)[0], toy_model)


def test_a_model_of_another_design_is_noticed(run, whole, tmp_path):
    run(tmp_path, 2)
    shutil.copy(whole / "models" / "train-00001.nc", tmp_path / "models")
    with pytest.raises(InputError, match="train-1 .* is not the one"):
        run(tmp_path, 2)


def test_a_folder_with_other_files_is_left_alone(tmp_path):
    (tmp_path / "thesis.tex").touch()
    with pytest.raises(InputError, match="not a grid"):
        run_grid(tmp_path, 2)


def test_a_malformed_scheduler_address_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(InputError, match="--scheduler"):
        run_grid(tmp_path / "grid", 2, scheduler="nonsense://")
    assert not (tmp_path / "grid").exists()
