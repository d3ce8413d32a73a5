"""Finds Gazebo Classic 11, or installs it in a Debian bullseye root in the user's cache folder.

`python -m mmapf_ros.sim.gazebo.installation` does that, and builds the world plugin.
"""

import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

PLUGIN_SOURCE = Path(__file__).with_name("lockstep.cc")
PACKAGES = ("gazebo", "libgazebo-dev", "g++", "pkg-config", "xvfb", "xauth", "libgl1-mesa-dri")
_SEARCH_PATH = "/usr/local/bin:/usr/bin:/bin:/usr/sbin:/sbin"


class GazeboError(RuntimeError):
    """Gazebo is missing, or has failed."""


@dataclass(frozen=True)
class Installation:
    root: Path | None  # None for the machine's own Gazebo

    def inside(self, path: Path) -> str:
        """The path as Gazebo sees it."""
        return str(path if self.root is None else "/" / path.relative_to(self.root))

    @property
    def workspace(self) -> Path:
        """A folder that both we and Gazebo can write to."""
        folder = (self.root / "var/tmp" if self.root else cache_folder()) / f"mmapf-{os.getuid()}"
        folder.mkdir(parents=True, exist_ok=True)
        return folder

    def command(self, arguments: Sequence[str]) -> list[str]:
        """Runs where Gazebo is installed, with no network but loopback if the machine allows that."""
        if self.root:
            chroot = _tool("chroot", "coreutils")
            arguments = [chroot, str(self.root), "/usr/bin/env", "-u", "LD_LIBRARY_PATH", *arguments]
        if _can_unshare():
            return ["unshare", "-rn", "sh", "-c", '"$0" link set lo up && exec "$@"', _ip(), *arguments]
        if self.root and os.geteuid():
            raise GazeboError(
                "Gazebo's root can be entered only as root, or where `unshare -rn ip link` works: "
                "install iproute2, and allow unprivileged user namespaces"
            )
        return list(arguments)

    def environment(self) -> dict[str, str]:
        return {"PATH": _SEARCH_PATH, "LC_ALL": "C"} if self.root else dict(os.environ)

    def plugin(self) -> Path:
        """The world plugin, which is compiled when its source has changed."""
        source = PLUGIN_SOURCE.read_bytes()
        library = self.workspace / f"lockstep-{hashlib.sha256(source).hexdigest()[:16]}.so"
        with _locked():
            if not library.exists():
                _say("Compiling the Gazebo plugin")
                with tempfile.TemporaryDirectory(dir=self.workspace) as folder:
                    Path(folder, "lockstep.cc").write_bytes(source)
                    script = (
                        'cd "$0" && g++ -shared -fPIC -O1 -w lockstep.cc -o lockstep.so '
                        "$(pkg-config --cflags --libs gazebo) -std=c++17"
                    )
                    _run(
                        self.command(["sh", "-c", script, self.inside(Path(folder))]),
                        "compiling the plugin (it needs g++, pkg-config and libgazebo-dev)",
                        self.environment(),
                    )
                    Path(folder, "lockstep.so").rename(library)
        return library


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "mmapf_ros").absolute()


def find() -> Installation | None:
    if shutil.which("gzserver"):
        return Installation(None)
    root = cache_folder() / "bullseye"
    return Installation(root) if root.with_suffix(".ready").exists() and root.is_dir() else None


def require() -> Installation:
    if installation := find():
        return installation
    raise GazeboError(f"there is no Gazebo Classic: install it, or run `{sys.executable} -m {__name__}`")


def set_up() -> Installation:
    with _locked():
        installation = find() or _install(cache_folder() / "bullseye")
    installation.plugin()
    return installation


def _install(root: Path) -> Installation:
    debootstrap, mirror = _tool("debootstrap", "debootstrap"), _debian_mirror()
    as_root = [_tool("sudo", "sudo")] if os.geteuid() else []
    _say(f"Installing Gazebo Classic in {root} (once; a few minutes and 3 GB)")
    # What an interrupted installation left cannot be trusted.
    _run([*as_root, "rm", "-rf", "--one-file-system", str(root)], "clearing the folder")
    _run([*as_root, debootstrap, "--variant=minbase", "bullseye", str(root), mirror], "debootstrap")
    script = (
        f"export PATH={_SEARCH_PATH} LC_ALL=C DEBIAN_FRONTEND=noninteractive; unset LD_LIBRARY_PATH TMPDIR; "
        "printf '#!/bin/sh\\nexit 101\\n' >/usr/sbin/policy-rc.d && chmod +x /usr/sbin/policy-rc.d && "
        "apt-get update && apt-get install -y --no-install-recommends -o Acquire::Retries=3 "
        f"-o Dpkg::Options::=--force-unsafe-io {' '.join(PACKAGES)} && apt-get clean"
    )
    _run([*as_root, _tool("chroot", "coreutils"), str(root), "/bin/sh", "-c", script], "installing Gazebo")
    root.with_suffix(".ready").touch()
    return Installation(root)


def _debian_mirror() -> str:
    if mirror := os.environ.get("MMAPF_DEBIAN_MIRROR"):
        return mirror
    if shutil.which("apt-get"):
        listing = ["apt-get", "indextargets", "--no-release-info", "--format", "$(REPO_URI)"]
        for mirror in subprocess.run(listing, capture_output=True, text=True).stdout.split():
            if mirror.rstrip("/").endswith("/debian"):
                return mirror.rstrip("/")
    raise GazeboError("apt knows no Debian mirror: set MMAPF_DEBIAN_MIRROR to one that has bullseye")


def _tool(name: str, package: str) -> str:
    if found := shutil.which(name) or shutil.which(name, path=_SEARCH_PATH):
        return found
    raise GazeboError(f"there is no gzserver, and setting it up needs {name}: install the package {package}")


def _ip() -> str:
    return shutil.which("ip", path=_SEARCH_PATH) or "ip"


@cache
def _can_unshare() -> bool:
    probe = ["unshare", "-rn", _ip(), "link", "set", "lo", "up"]
    return bool(shutil.which("unshare")) and subprocess.run(probe, capture_output=True).returncode == 0


def _run(command: Sequence[str], what: str, environment: dict[str, str] | None = None) -> None:
    done = subprocess.run(
        command,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )
    if done.returncode:
        raise GazeboError(f"{what} failed:\n" + "\n".join(done.stdout.splitlines()[-30:]))


@contextmanager
def _locked() -> Iterator[None]:
    cache_folder().mkdir(parents=True, exist_ok=True)
    with (cache_folder() / "gazebo.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


if __name__ == "__main__":
    try:
        set_up()
    except GazeboError as error:
        sys.exit(f"error: {error}")
