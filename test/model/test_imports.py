"""Data flows one way through the packages, and only `ros` needs ROS."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[2] / "mmapf_ros"

MAY_IMPORT = {
    "model": set(),
    "site": {"model"},
    "solver": {"model"},
    "fleet": {"model", "site", "solver"},
    "files": {"model", "site"},
    "sim": {"model", "site", "fleet"},
    "view": {"model", "site"},
}
ROS = ("rclpy", "rcl_interfaces", "builtin_interfaces", "launch", "launch_ros", "tf2_ros")
GENERATED = ("msg", "srv", "action")


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("part", MAY_IMPORT)
def test_a_package_imports_only_those_below_it(part):
    paths = list((PACKAGE / part).rglob("*.py"))
    assert paths
    wrong = {
        f"{path.relative_to(PACKAGE)} imports {name[1]}"
        for path in paths
        for name in imports_of(path)
        if name[0] == "mmapf_ros" and len(name) > 1 and name[1] not in {part, *MAY_IMPORT[part]}
    }
    assert not wrong


def test_only_the_ros_package_imports_ros():
    wrong = {
        f"{path.relative_to(PACKAGE)} imports {'.'.join(name)}"
        for path in PACKAGE.rglob("*.py")
        if path.relative_to(PACKAGE).parts[0] != "ros"
        for name in imports_of(path)
        if name[0] in ROS
        or name[0].endswith(("_msgs", "_srvs"))
        or name[:2] in [["mmapf_ros", part] for part in ("ros", *GENERATED)]
    }
    assert not wrong


def test_importing_the_package_loads_no_heavy_library():
    code = "import sys, mmapf_ros.cli; print({'numpy', 'numba', 'clingo', 'rclpy'} & set(sys.modules))"
    result = subprocess.run([sys.executable, "-c", code], cwd=PACKAGE.parent, capture_output=True, text=True)
    assert result.stdout == "set()\n", result.stderr
