"""Builds the C++ libraries. Everything else about the package is in pyproject.toml."""

from __future__ import annotations

import os
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# A fused multiply-add would round otherwise than the numpy code that they must equal.
FLAGS = ["-std=c++17", "-O2", "-g0", "-ffp-contract=off", "-fvisibility=hidden", "-pthread"]


class BuildLibrary(build_ext):
    """Builds a plain shared library for ctypes: no Python.h, and no module to initialise."""

    def get_ext_filename(self, fullname: str) -> str:
        return os.path.join(*fullname.split(".")) + ".so"

    def get_export_symbols(self, ext: Extension) -> list[str]:
        return []


def library(name: str, flags: list[str]) -> Extension:
    """The library `name`, from the sources in its folder."""
    folder = Path("model", *name.split(".")).parent
    return Extension(
        name,
        sources=sorted(path.as_posix() for path in folder.glob("*.cpp")),
        depends=sorted(path.as_posix() for path in folder.glob("*.hpp")),
        language="c++",
        extra_compile_args=flags,
        extra_link_args=["-pthread"],
        optional=True,  # without a compiler the package installs, and numpy does the work
    )


setup(
    cmdclass={"build_ext": BuildLibrary},
    ext_modules=[
        library("tinyturbo.kernel.libtinyturbo", FLAGS),
        library("tinyturbo.stimulus.libstimulus", [*FLAGS, "-O3", "-fno-math-errno"]),
        library(
            "tinyturbo.convolutional.libviterbi",
            [*FLAGS, "-O3", "-fopenmp-simd", "-fno-trapping-math"],
        ),
    ],
)
