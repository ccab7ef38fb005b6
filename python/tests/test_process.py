"""Clusters, progress and interrupts."""

import os
import signal
import socket
import subprocess
import sys

import pandas as pd
import pytest
from conftest import ROOT

import kedge

# This fit goes on until it is stopped. A shell's background job starts with interrupts ignored.
ENDLESS = """
import kedge, numpy as np, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
x = np.random.default_rng(1).normal(size=(20000, 40))
try:
    kedge.fit(x[:, 1:], x[:, 0], loss="quantile", path=1000, cv=200, time_limit="60s", progress="20ms")
except KeyboardInterrupt:
    print("interrupted", flush=True)
    input()
"""


@pytest.fixture
def address():
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        return "127.0.0.1:%d" % free.getsockname()[1]


@pytest.fixture
def sites(address, churn, tmp_path):
    workers = []
    for name, rows in ("east", churn[:700]), ("west", churn[700:]):
        (tmp_path / name).mkdir()
        rows.to_csv(tmp_path / name / f"{name}.csv", index=False)
        command = ["worker", "--nats", f"nats://{address}", "--token", "a-secret", "--name", name, "--data", tmp_path / name]
        workers.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))
    yield {"listen": address, "token": "a-secret", "workers": 2}
    for worker in workers:
        worker.kill()
        worker.wait()


def test_a_cluster_gives_the_pooled_model(sites, churn):
    flags = {"label": "churned", "loss": "logistic", "l1": 0.005, "tol": 1e-12}
    model, pooled = kedge.fit("*.csv", **flags, **sites), kedge.fit(churn, **flags)
    assert [(source["worker"], source["rows"]) for source in model.details["sources"]] == [("east", 700), ("west", 1300)]
    pd.testing.assert_series_equal(model.coefficients, pooled.coefficients, atol=1e-6)
    pd.testing.assert_series_equal(model.evaluate("*.csv", **sites), pooled.evaluate(churn), atol=1e-6)
    with pytest.raises(kedge.InputError, match="workers cannot read the frame"):
        kedge.fit(churn, **flags, **sites)


def test_a_wait_is_shown_and_then_fails(address, capsys):
    with pytest.raises(kedge.KedgeError, match="worker"):
        kedge.fit("*.csv", label="y", listen=address, wait="1500ms")
    assert "kedge: waiting" in capsys.readouterr().err


@pytest.mark.parametrize("send", [os.kill, os.killpg], ids=["to Python alone", "as a terminal does"])
def test_an_interrupt_leaves_nothing(send, tmp_path):
    env = {**os.environ, "TMPDIR": str(tmp_path), "PYTHONPATH": str(ROOT / "python/src")}
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [sys.executable, "-c", ENDLESS]
    with subprocess.Popen(command, cwd=tmp_path, env=env, text=True, start_new_session=True, **pipes) as python:
        try:
            assert any("penalty" in line and "round" in line for line in python.stderr)
            send(python.pid, signal.SIGINT)
            assert python.stdout.readline() == "interrupted\n"
            python.communicate("\n")
            with pytest.raises(ProcessLookupError):
                os.killpg(python.pid, 0)
        except BaseException:
            os.killpg(python.pid, signal.SIGKILL)
            raise
    assert not list(tmp_path.iterdir())


def test_secrets_stay_out_of_the_arguments(churn, monkeypatch):
    commands, start = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda words, **how: commands.append(words) or start(words, **how))
    with pytest.raises(kedge.InputError):
        kedge.fit(churn, label="age", nats="nats://me:hidden@127.0.0.1:1", token="hidden", password="hidden")
    assert commands and "hidden" not in str(commands)
