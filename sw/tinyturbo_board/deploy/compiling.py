"""Compiles the C++ libraries on the board, as setup.py does on a PC."""

from __future__ import annotations

import os
import shlex
import shutil
import subprocess
from pathlib import Path

_FLAGS = ["-std=c++17", "-O2", "-g0", "-ffp-contract=off", "-fvisibility=hidden", "-pthread"]
KERNEL = "tinyturbo/kernel/libtinyturbo.so"
LIBRARIES = {
    KERNEL: _FLAGS,
    "tinyturbo/stimulus/libstimulus.so": [*_FLAGS, "-O3", "-fno-math-errno"],
    "tinyturbo/convolutional/libviterbi.so": [
        *_FLAGS,
        "-O3",
        "-fopenmp-simd",
        "-fno-trapping-math",
    ],
}
"""Each is made from the sources in its folder, with the flags that a test holds to setup.py's."""


def reuse(library: str, packages: Path, earlier: Path) -> bool:
    """Copy `library` from the `earlier` packages, if it was made from the same files."""
    if not (earlier / library).is_file() or _inputs(earlier, library) != _inputs(packages, library):
        return False
    shutil.copy(earlier / library, packages / library)
    return True


def compile_library(library: str, packages: Path) -> str | None:
    """Compile `library` within `packages`. Returns why not, if that fails."""
    compiler = shlex.split(os.environ.get("CXX", "")) or ["g++"]
    if shutil.which(compiler[0]) is None:
        return f"the board has no {compiler[0]}"
    target = packages / library
    sources = sorted(path.name for path in target.parent.glob("*.cpp"))
    done = subprocess.run(
        [*compiler, *LIBRARIES[library], "-shared", "-fPIC", *sources, "-o", target.name],
        cwd=target.parent,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        check=False,
    )
    if done.returncode == 0:
        return None
    target.unlink(missing_ok=True)
    telling = (line for line in done.stderr.splitlines() if "error" in line)
    return next(telling, f"{compiler[0]} ended with status {done.returncode}")


def _inputs(packages: Path, library: str) -> dict[str, bytes]:
    recipe = packages / "tinyturbo_board" / "deploy" / Path(__file__).name
    sources = (packages / library).parent.glob("*.[ch]pp")
    return {path.name: path.read_bytes() for path in (recipe, *sources) if path.is_file()}
