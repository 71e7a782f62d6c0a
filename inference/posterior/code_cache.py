"""Compiled JAX code, kept between runs in the user's cache folder.

JAX's own persistent cache does the work, but it writes in place, never mends a damaged entry and
is set for a whole process. So it sees a private folder, and only while we compile. What it leaves
there is kept as one zip file, which has a checksum and is written atomically.
"""

import hashlib
import os
import platform
import tempfile
import threading
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import jax
import jaxlib
from jax.experimental.compilation_cache.compilation_cache import reset_cache

from core_mc.files import atomic_path

FORMAT_VERSION = 1
MOST_BYTES = 200 * 2**20
# These halve the time to compile, and the code is no slower.
QUICKER: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 1,
    "xla_cpu_parallel_codegen_split_count": 1,
}
_LOCK = threading.Lock()


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "xiphot", "jax")


def compiled(function: Callable, *arguments: Any) -> Callable:
    """`function` for arguments of these shapes. A user's own cache, or ban on one, is obeyed."""
    lowered, folder = jax.jit(function).lower(*arguments), cache_folder()
    with _LOCK, ExitStack() as stack:
        config = jax.config.values
        wanted = config["jax_enable_compilation_cache"] and not config["jax_compilation_cache_dir"]
        if wanted and folder.is_absolute():
            with suppress(OSError):
                stack.enter_context(_kept_in(folder / f"{_key(lowered.as_text())}.zip"))
        try:
            return lowered.compile(QUICKER)
        except jax.errors.JaxRuntimeError:  # XLA's options come and go
            return lowered.compile()


def _key(program: str) -> str:
    """Of all that the machine code depends on. Unlike computers may share a home folder."""
    processor = [platform.platform(), platform.machine()]
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        processor += sorted({x for x in lines if x.startswith(("flags", "Features", "model name"))})
    software = jax.__version__, jaxlib.__version__, os.environ.get("XLA_FLAGS"), QUICKER
    return hashlib.sha256(repr((FORMAT_VERSION, program, processor, software)).encode()).hexdigest()


@contextmanager
def _kept_in(entry: Path) -> Iterator[None]:
    with tempfile.TemporaryDirectory(prefix="xiphot-jax-") as name:
        private, stored = Path(name), _read(entry)
        for file, content in stored.items():
            (private / file).write_bytes(content)
        with _jax_cache_in(private):
            yield
        with suppress(OSError, ValueError):  # a cache that cannot be written costs only time
            if {file.name for file in private.iterdir()} <= stored.keys():
                os.utime(entry)
                return
            with atomic_path(entry, overwrite=True) as draft, zipfile.ZipFile(draft, "w") as zipped:
                for path in private.iterdir():
                    zipped.write(path, path.name)
            _prune(entry.parent)


def _read(entry: Path) -> dict[str, bytes]:
    """Nothing, if it is absent or damaged in any of the many ways that zipfile reports."""
    with suppress(Exception), zipfile.ZipFile(entry) as zipped:
        return {Path(name).name: zipped.read(name) for name in zipped.namelist()}
    return {}


@contextmanager
def _jax_cache_in(folder: Path) -> Iterator[None]:
    ours = {
        "jax_compilation_cache_dir": str(folder),
        "jax_compilation_cache_max_size": -1,
        "jax_persistent_cache_min_compile_time_secs": 0.0,
        "jax_persistent_cache_enable_xla_caches": "none",  # would put the folder in JAX's key
    }
    theirs = {name: x for name, x in jax.config.values.items() if name in ours}

    def use(values: dict[str, Any]) -> None:
        for name in theirs:
            jax.config.update(name, values[name])
        reset_cache()

    try:
        use(ours)
        yield
    finally:
        use(theirs)


def _prune(folder: Path) -> None:
    """Delete what was used longest ago, beyond MOST_BYTES."""
    entries = sorted(((x.stat(), x) for x in folder.glob("*.zip")), key=lambda x: -x[0].st_mtime)
    total = 0
    for status, entry in entries:
        total += status.st_size
        if total > MOST_BYTES:
            entry.unlink(missing_ok=True)
