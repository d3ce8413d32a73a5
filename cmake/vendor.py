"""Fetches the solver's libraries that this Python lacks into a folder, which is installed with the package.

Usage: vendor.py FOLDER INSTALL_FOLDER. rosdep cannot give new enough ones on every ROS distribution.
"""

import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

OLDEST = {"clingo": (5, 6), "numba": (0, 57)}
# It claims to suit Humble's numpy, and refuses it on import.
BROKEN = "numba!=0.58.0"


def is_present(name: str, search_path: list[str]) -> bool:
    found = next(iter(metadata.distributions(name=name, path=search_path)), None)
    return found is not None and tuple(map(int, found.version.split(".")[:2])) >= OLDEST[name]


def vendor(folder: Path, installed: Path) -> None:
    # What an earlier build installed does not count: a clean install folder would lose it.
    system = [entry for entry in sys.path if Path(entry).resolve() != installed]
    lacking = [name for name in OLDEST if not is_present(name, system)]
    if lacking and all(is_present(name, [str(folder)]) for name in lacking):
        return
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    if not lacking:
        return
    wanted = [f"{name}>={OLDEST[name][0]}.{OLDEST[name][1]}" for name in lacking]
    # ROS's binary modules were built against this numpy, so pip must choose a numba that suits it.
    limits = [f"numpy=={metadata.version('numpy')}", BROKEN] * ("numba" in lacking)
    pip = subprocess.run(
        [sys.executable, "-m", "pip", "install", "--quiet", "--target", folder, *wanted, *limits],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    if pip.returncode:
        sys.exit(
            f"{pip.stdout}\npip could not fetch {' and '.join(wanted)}. Install that yourself, "
            "or build with --cmake-args -DMMAPF_VENDOR=OFF."
        )
    for unwanted in [*folder.glob("numpy*"), *folder.glob("bin")]:
        shutil.rmtree(unwanted)


if __name__ == "__main__":
    vendor(Path(sys.argv[1]), Path(sys.argv[2]).resolve())
