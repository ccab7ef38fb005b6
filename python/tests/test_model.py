"""Fits against other tools, and what a model offers."""

import pickle
import re
import subprocess
import warnings
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from conftest import ROOT
from numpy.testing import assert_allclose

import kedge

LOGISTIC = {"label": "churned", "loss": "logistic"}


def test_inference_is_that_of_statsmodels(churn):
    churn["contract"] = pd.Categorical(churn["contract"], ["two-year", "monthly", "one-year"])
    formula = "support_calls ~ contract + age"
    for se, flags in ("model", {}), ("quasi", {"scale": "X2", "use_t": True}):
        peer = smf.glm(formula, churn, family=sm.families.Poisson(), exposure=churn["monthly_fee"]).fit(**flags)
        model = kedge.fit(churn, formula=formula, loss="poisson", exposure="monthly_fee", se=se)
        assert list(model.inference.index) == ["(intercept)", "contract=monthly", "contract=one-year", "age"]
        want = np.column_stack([peer.params, peer.bse, peer.tvalues, peer.pvalues, peer.conf_int()])
        assert_allclose(model.inference, want, rtol=2e-3, atol=1e-9)
        assert_allclose(model.predict(churn), peer.fittedvalues, rtol=1e-5)


def test_several_outputs(churn):
    x, y = churn[["age", "monthly_fee"]], churn["contract"]
    model, peer = kedge.fit(x, y, loss="multinomial", se="model"), sm.MNLogit(y, sm.add_constant(x)).fit(disp=False)
    assert (list(model.coefficients), list(model.coefficients.index)) == (sorted(set(y)), list(x))
    assert_allclose(model.inference.loc["two-year", ["estimate", "standard_error"]].T, [peer.params[1], peer.bse[1]], rtol=1e-3)
    assert_allclose(model.predict_proba(x), peer.predict(), rtol=1e-5)
    assert_allclose(model.predict_linear(x), x @ model.coefficients + model.intercept)
    along = kedge.fit(x, y, loss="multinomial", path=3)
    assert_allclose(along.path_coefficients["two-year"].iloc[-1], along.coefficients["two-year"])


def test_a_path(churn):
    model = kedge.fit(churn, **LOGISTIC, path=6, cv=3)
    best = model.path["held_out_loss"].idxmin()
    assert best == model.details["options"]["l1"] and model.path["nonzero"].iloc[0] == 0
    assert_allclose(model.path_coefficients.loc[best], model.coefficients)
    assert model.inference is None


def test_the_commands_and_the_package_read_each_other(churn, tmp_path):
    path = ROOT / "examples/churn.csv"
    model = kedge.fit([path], **LOGISTIC, l1=0.005, out=tmp_path / "theirs.json")
    model.save(tmp_path / "ours.json")
    subprocess.run(["coordinator", "predict", "ours.json", path, "--out", "out.csv"], cwd=tmp_path, check=True)
    want = pd.read_csv(tmp_path / "out.csv")
    for each in kedge.load(tmp_path / "theirs.json"), pickle.loads(pickle.dumps(model)):
        assert each.predict(churn).tolist() == want["prediction"].tolist()
        assert_allclose(each.predict_proba(path)["yes"], want["probability_yes"])
    assert model.evaluate(churn)["accuracy"] == pytest.approx((want["prediction"] == churn["churned"]).mean())
    assert sorted(file.name for file in tmp_path.iterdir()) == ["ours.json", "out.csv", "theirs.json"]
    with pytest.raises(kedge.InputError, match="not a model"):
        kedge.load(path)


def test_keywords_of_every_shape(churn):
    model = kedge.fit(
        churn.rename(columns={"age": 'a, "b"'}),
        **LOGISTIC,
        group_l1=np.float64(0.001),
        group=[['a, "b"', "data_gb"], ("support_calls", "monthly_fee")],
        lower={'a, "b"': 0.5, "contract=one-year": 1},
        upper=pd.Series({"data_gb": -1}),
        drop=pd.Index(["region"]),
        categorical=[],
        no_intercept=np.True_,
        nonnegative=False,
        time_limit=timedelta(hours=1),
        se=None,
    )
    assert model.intercept == 0 and "region=west" not in model.features
    assert (model.coefficients[['a, "b"', "contract=one-year"]] >= [0.5, 1]).all() and model.coefficients["data_gb"] <= -1
    with pytest.raises(ValueError, match="did you mean --max-rounds"):
        kedge.fit(churn, **LOGISTIC, max_round=3)


def test_a_fit_that_is_not_optimal_is_never_silent(churn, tmp_path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        for _ in range(2):
            model = kedge.fit(churn, **LOGISTIC, max_rounds=1)
        model.save(tmp_path / "model.json")
        kedge.load(tmp_path / "model.json").predict(churn)
    assert [(w.category, w.filename) for w in caught] == [(kedge.NotOptimalWarning, __file__)] * 4
    assert "round limit" in str(caught[0].message) and model.status == "max_rounds"


def test_notes_are_warnings(churn):
    with pytest.warns(kedge.KedgeWarning, match="twice"):
        model = kedge.fit(churn.assign(twice=2 * churn["age"]), **LOGISTIC)
    with pytest.warns(kedge.KedgeWarning) as caught:
        predicted = model.predict(churn.head(2).assign(twice=[1, None], region="moon", churned=None))
    assert predicted.isna().tolist() == [False, True]
    assert ["never saw" in str(w.message) for w in caught] == [True, False]
    with pytest.warns(kedge.KedgeWarning, match="lacked a value"):
        assert model.predict_proba(churn.head(2).assign(twice=np.nan)).isna().all(axis=None)


@pytest.mark.parametrize("flags", [{"se": "model"}, {"l2": 0.1}])
def test_text_stays_text_on_display(flags, random):
    tag = "<script>\x1b"
    frame = pd.DataFrame({tag: random.choice([tag, "!"], 90), "y": random.choice([tag + "a", tag + "b", "c"], 90)})
    for rows, loss in (frame, "multinomial"), (frame[frame["y"] != "c"], "logistic"):
        model = kedge.fit(rows, label="y", loss=loss, **flags)
        assert "<script" not in model._repr_html_() and "&lt;script" in model._repr_html_()
        assert "\x1b" not in repr(model) and repr(model).startswith("Optimal")


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_pages_run_as_written(page, beside_examples):
    names = {}
    exec("".join(re.findall("(?ms)^```python\n(.*?)^```$", (ROOT / page).read_text("utf-8"))), names)
    assert names["model"].status == "optimal"
