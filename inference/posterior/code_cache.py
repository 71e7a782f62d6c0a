"""Compiled JAX code, kept between runs in the user's cache folder.

JAX's own cache must first trace the function, which takes as long as a short chain. Ours is keyed
by the source and the arguments' shapes instead. An entry is one zip file, which has a checksum and
is written atomically.
"""

import hashlib
import os
import pickle
import platform
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize

from core_mc.files import atomic_path

FORMAT_VERSION = 2
MOST_BYTES = 200 * 2**20
# These halve the time to compile, and the code is no slower.
QUICKER: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 1,
    "xla_cpu_parallel_codegen_split_count": 1,
}
ROOT = Path(__file__).resolve().parents[2]
SOURCES = ("inference/**/*.py", "surrogate/*.py", "core_mc/*.py", "core_mc/spectrum/*.py")


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "xiphot", "jax")


def compiled(function: Callable, *arguments: Any) -> Callable:
    """`function` for arguments of these shapes. A user's ban on JAX's caches is obeyed.

    It must be a function at the top of one of the SOURCES, and read nothing that can change.
    """
    entry = cache_folder() / f"{_key(function, arguments)}.zip"
    wanted = jax.config.values["jax_enable_compilation_cache"] and entry.is_absolute()
    if wanted and (found := _read(entry)):
        return found
    lowered = jax.jit(function).lower(*arguments)
    try:
        program = lowered.compile(QUICKER)
    except jax.errors.JaxRuntimeError:  # XLA's options come and go
        program = lowered.compile()
    if wanted:
        _write(entry, program)
    return program


def _key(function: Callable, arguments: Any) -> str:
    """Of all that the machine code depends on. Unlike computers may share a home folder."""
    processor = [platform.platform(), platform.machine(), platform.python_version()]
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        processor += sorted({x for x in lines if x.startswith(("flags", "Features", "model name"))})
    software = jax.__version__, jaxlib.__version__, np.__version__, QUICKER
    chosen = sorted(x for x in os.environ.items() if x[0].startswith(("XLA_", "JAX_")))
    leaves, tree = jax.tree.flatten(arguments)
    program = function.__module__, function.__name__, tree, [(x.shape, x.dtype) for x in leaves]
    state = jax.config.values["jax_enable_x64"], jax.devices(), chosen
    described = repr((FORMAT_VERSION, program, processor, software, state))
    return hashlib.sha256(described.encode() + _SOURCE).hexdigest()


def _source_digest() -> bytes:
    paths = sorted(path for pattern in SOURCES for path in ROOT.glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).digest()


_SOURCE = _source_digest()  # now, as the files may be upgraded under a running program


def _read(entry: Path) -> Callable | None:
    """None, if it is absent, another user's, or damaged in any way."""
    with suppress(Exception):
        with entry.open("rb") as file, zipfile.ZipFile(file) as zipped:
            if hasattr(os, "getuid") and os.fstat(file.fileno()).st_uid != os.getuid():
                return None
            program = deserialize_and_load(*pickle.loads(zipped.read("program")))
        with suppress(OSError):
            os.utime(entry)
        return program
    return None


def _write(entry: Path, program: Any) -> None:
    with suppress(Exception):  # a cache that cannot be written costs only time
        content = pickle.dumps(serialize(program))
        with atomic_path(entry, overwrite=True) as draft, zipfile.ZipFile(draft, "w") as zipped:
            zipped.writestr("program", content)
        _prune(entry.parent)


def _prune(folder: Path) -> None:
    """Delete what was used longest ago, beyond MOST_BYTES."""
    entries = sorted(((x.stat(), x) for x in folder.glob("*.zip")), key=lambda x: -x[0].st_mtime)
    total = 0
    for status, entry in entries:
        total += status.st_size
        if total > MOST_BYTES:
            entry.unlink(missing_ok=True)
