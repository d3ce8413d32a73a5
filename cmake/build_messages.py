"""Compiles the message types into a prefix, against the sourced ROS or else the ROS wheels.

Usage: build_messages.py PREFIX [BUILD_FOLDER]. The Python code itself is left to pip.
"""

import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def ros_environment() -> dict[str, str]:
    environment = dict(os.environ)
    if "ROS_DISTRO" not in environment:
        # Under pip's build isolation the wheels are not in sys.prefix.
        prefix = Path(importlib.util.find_spec("ament_package").origin).parents[4]
        environment["AMENT_PREFIX_PATH"] = environment["CMAKE_PREFIX_PATH"] = str(prefix)
        environment["PATH"] = f"{prefix / 'bin'}{os.pathsep}{environment['PATH']}"
        environment["CMAKE_GENERATOR"] = "Ninja"
    return environment


def build(prefix: Path, folder: Path) -> None:
    version = f"python{sys.version_info.major}.{sys.version_info.minor}"
    python_folder = Path("lib", version, "site-packages")
    settings = {
        "CMAKE_INSTALL_PREFIX": prefix,
        "CMAKE_INSTALL_RPATH": "$ORIGIN;$ORIGIN/../../..",
        "CMAKE_INSTALL_MESSAGE": "NEVER",
        "Python3_EXECUTABLE": sys.executable,
        "PYTHON_EXECUTABLE": sys.executable,
        "PYTHON_INSTALL_DIR": python_folder,
        "BUILD_TESTING": "OFF",
        "MMAPF_INSTALL_PYTHON": "OFF",
    }
    definitions = [f"-D{name}={value}" for name, value in settings.items()]
    for arguments in (
        ["-S", ROOT, "-B", folder, "-Wno-dev", "--no-warn-unused-cli", *definitions],
        ["--build", folder, "--parallel", str(os.cpu_count() or 1)],
        ["--install", folder],
    ):
        step = subprocess.run(
            ["cmake", *arguments],
            env=ros_environment(),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        if step.returncode:
            sys.exit(f"{step.stdout}\nThe message types did not build.")
    # The generator's empty __init__.py would hide ours.
    (prefix / python_folder / "mmapf_ros" / "__init__.py").unlink()
    for leftover in sorted((prefix / python_folder).glob("mmapf_ros-*.egg-info")):
        shutil.rmtree(leftover)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        build(Path(sys.argv[1]).resolve(), Path(sys.argv[2] if sys.argv[2:] else scratch).resolve())
