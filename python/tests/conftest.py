import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import build_backend

ROOT = Path(__file__).resolve().parents[2]


def pytest_configure(config):
    config.addinivalue_line("filterwarnings", "error::kedge.KedgeWarning")


@pytest.fixture(scope="session", autouse=True)
def binaries(tmp_path_factory):
    """Build the commands, and put them where the package finds them when it is not installed."""
    folder = tmp_path_factory.mktemp("bin")
    subprocess.run(["go", "build", "-o", folder, *(f"./cmd/{name}" for name in build_backend.BINARIES)], cwd=ROOT, check=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
        yield folder


@pytest.fixture
def random():
    return np.random.default_rng(7)


@pytest.fixture
def churn():
    return pd.read_csv(ROOT / "examples/churn.csv")


@pytest.fixture
def beside_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
