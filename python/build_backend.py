"""Builds Kedge's wheels, with nothing but Python's own library.

pip calls the hooks, which compile the binaries for this machine. A release packs ready ones:

    python3 build_backend.py VERSION OS/ARCH BINARIES_FOLDER WHEEL_FOLDER
"""

import base64
import hashlib
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import zipfile
from pathlib import Path
from typing import Optional

HERE = Path(__file__).resolve().parent
BINARIES = ("coordinator", "worker")

METADATA = """\
Metadata-Version: 2.1
Name: kedge
Version: {version}
Summary: Exact fits of generalised linear models, on one machine or many
Classifier: Typing :: Typed
Requires-Python: >=3.9
Requires-Dist: numpy>=1.22
Requires-Dist: pandas>=1.5
Provides-Extra: sklearn
Requires-Dist: scikit-learn>=1.2; extra == "sklearn"
Description-Content-Type: text/markdown

{page}"""

# The binaries are static, so any Linux will do. Go sets the oldest macOS. Other platforms get a wheel only by building it.
PLATFORMS = {
    "linux/amd64": "manylinux2014_x86_64.manylinux_2_17_x86_64.musllinux_1_1_x86_64",
    "linux/arm64": "manylinux2014_aarch64.manylinux_2_17_aarch64.musllinux_1_1_aarch64",
    "darwin/amd64": "macosx_12_0_x86_64",
    "darwin/arm64": "macosx_12_0_arm64",
    "windows/amd64": "win_amd64",
    "windows/arm64": "win_arm64",
}


class UnsupportedOperation(Exception):
    """The name by which PEP 517 lets a backend decline."""


def build_wheel(wheel_directory: str, config_settings: object = None, metadata_directory: Optional[str] = None) -> str:
    if not shutil.which("go"):
        sys.exit("Building Kedge needs Go (https://go.dev/dl). A wheel of a release does not.")
    system, architecture = _output("go", "env", "GOHOSTOS", "GOHOSTARCH").split()
    version = _describe()
    with tempfile.TemporaryDirectory() as binaries:
        stamp = f"-s -w -X {_output('go', 'list', '-m')}/config.version={version}"
        subprocess.run(
            ["go", "build", "-ldflags", stamp, "-o", binaries, *(f"./cmd/{name}" for name in BINARIES)],
            cwd=HERE.parent,
            env={**os.environ, "CGO_ENABLED": "0", "GOOS": system, "GOARCH": architecture},
            check=True,
        )
        return pack(version, f"{system}/{architecture}", binaries, wheel_directory)


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    raise UnsupportedOperation("Kedge's source is its repository; build a wheel, or install from a git URL")


def pack(release: str, target: str, binaries: str, wheel_directory: str) -> str:
    """Write a wheel, and return its name. The same input gives the same bytes."""
    version, platforms = python_version(release), PLATFORMS.get(target) or re.sub("[-.]", "_", sysconfig.get_platform())
    info, scripts = f"kedge-{version}.dist-info", f"kedge-{version}.data/scripts"
    package = sorted(path for path in (HERE / "src/kedge").iterdir() if path.suffix in (".py", ".typed"))
    files = {f"kedge/{path.name}": path.read_bytes() for path in package}
    for name in BINARIES:
        name += ".exe" if target.startswith("windows") else ""
        files[f"{scripts}/{name}"] = Path(binaries, name).read_bytes()
    page = (HERE.parent / "docs/python.md").read_text("utf-8")
    tags = "".join(f"Tag: py3-none-{platform}\n" for platform in platforms.split("."))
    files[f"{info}/METADATA"] = METADATA.format(version=version, page=page).encode()
    files[f"{info}/WHEEL"] = f"Wheel-Version: 1.0\nGenerator: kedge\nRoot-Is-Purelib: false\n{tags}".encode()
    record = "".join(f"{name},sha256={_digest(content)},{len(content)}\n" for name, content in files.items())
    files[f"{info}/RECORD"] = f"{record}{info}/RECORD,,\n".encode()

    path = Path(wheel_directory, f"kedge-{version}-py3-none-{platforms}.whl")
    with zipfile.ZipFile(path, "w") as wheel:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)
            entry.create_system, entry.external_attr = 3, (0o100755 if name.startswith(scripts) else 0o100644) << 16  # Unix
            wheel.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return path.name


def python_version(release: str) -> str:
    """Spell a release, or what `git describe` says, as PEP 440 wants: v1.2.0-rc.1-3-gabc is 1.2.0rc1+3.gabc."""
    found = re.fullmatch(r"(?:v?(\d+(?:\.\d+)+)(?:-?(a|b|rc)[a-z]*\.?(\d+))?)?(.*)", release.lower())
    assert found
    number, stage, count, rest = found.groups("")
    local = ".".join(str(int(word)) if word.isdigit() else word for word in re.findall("[a-z0-9]+", rest))
    return (number or "0") + stage + count + ("+" + local if local else "")


def _describe() -> str:
    try:
        return _output("git", "describe", "--tags", "--always", "--dirty")
    except (OSError, subprocess.CalledProcessError):
        return "devel"


def _output(*command: str) -> str:
    return subprocess.check_output(command, cwd=HERE.parent, text=True).strip()


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()


if __name__ == "__main__":
    if len(sys.argv) != 5:
        sys.exit(__doc__)
    print(f"built {pack(*sys.argv[1:])}" if sys.argv[2] in PLATFORMS else f"no wheel for {sys.argv[2]}")
