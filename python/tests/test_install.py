"""The package as pip installs it, away from the checkout and with no index."""

import os
import shutil
import subprocess
import sys
import venv
import zipfile

import pytest
from conftest import ROOT

import build_backend

FIT = """
import kedge
model = kedge.fit([[0], [1], [2], [3]], [1, 4, 4, 7])
print(round(model.coefficients["0"], 6), kedge._command.coordinator())
"""


def pip(python, *arguments):
    subprocess.run([python, "-m", "pip", "--isolated", "--quiet", *arguments, "--no-index"], check=True)


def check_installs(source, folder):
    """Install in a new environment, and fit there with nothing on the PATH."""
    venv.create(folder, system_site_packages=True)
    python, bare = folder / "bin/python", {"PATH": os.devnull}
    pip(python, "install", source)
    assert subprocess.check_output([python, "-c", FIT], cwd=folder, env=bare, text=True) == f"1.8 {folder}/bin/coordinator\n"
    assert subprocess.check_output([folder / "bin/worker", "--version"], env=bare).startswith(b"worker version")


def test_a_wheel_needs_no_go(tmp_path):
    pip(sys.executable, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT / "python")
    (wheel,) = tmp_path.glob("*.whl")
    check_installs(wheel, tmp_path / "environment")


def test_a_git_url(tmp_path):
    # A repository of the files as they are now, committed or not.
    clone = tmp_path / "kedge"
    for name in subprocess.check_output(["git", "ls-files", "-co", "--exclude-standard"], cwd=ROOT, text=True).splitlines():
        if (ROOT / name).exists():
            (clone / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, clone / name)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"]
    for command in "init -q", "add -A", "commit -qm test":
        subprocess.run([*git, *command.split()], cwd=clone, check=True)
    check_installs(f"git+{clone.as_uri()}", tmp_path / "environment")


@pytest.mark.parametrize("target", build_backend.PLATFORMS)
def test_each_platform_has_a_wheel_with_both_binaries(target, tmp_path):
    names = [name + ".exe" * target.startswith("windows") for name in ("coordinator", "worker")]
    for name in names:
        (tmp_path / name).write_text(name)
    with zipfile.ZipFile(tmp_path / build_backend.pack("v1.2.0", target, tmp_path, tmp_path)) as wheel:
        assert [wheel.read(f"kedge-1.2.0.data/scripts/{name}").decode() for name in names] == names
        recorded = [line.split(",")[0] for line in wheel.read("kedge-1.2.0.dist-info/RECORD").decode().splitlines()]
        assert recorded == wheel.namelist() and "kedge/py.typed" in recorded


def test_versions_are_spelled_for_pip():
    for release, want in {
        "v1.2.0": "1.2.0",
        "v1.2.0-rc.1": "1.2.0rc1",
        "2.0.0-beta2-3-gabc123-dirty": "2.0.0b2+3.gabc123.dirty",
        "1db530e": "0+1db530e",
        "0123456": "0+123456",
    }.items():
        assert build_backend.python_version(release) == want
