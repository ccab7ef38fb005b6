import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone
from sklearn.linear_model import ElasticNet, LogisticRegression, PoissonRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils import estimator_checks

import kedge

EXACT = {"no_standardize": True, "tol": 1e-13}


# The checks' toy data is often separable or collinear, and Kedge says so.
@pytest.mark.filterwarnings("ignore::kedge.KedgeWarning", "error::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("estimator", [kedge.GLMRegressor(), kedge.GLMClassifier()], ids=repr)
def test_check_estimator(estimator):
    estimator_checks.check_estimator(estimator)
    estimator_checks.check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_weighted_fits_are_those_of_scikit_learn(form, random):
    x = random.normal(size=(300, 20)) * (random.random((300, 20)) < 0.2)
    weight, signal = random.random(300), x[:, :5].sum(axis=1) + random.normal(size=300)
    logistic = LogisticRegression(C=1 / (0.01 * weight.sum()), tol=1e-10, max_iter=1000)
    for ours, theirs, y in [
        (kedge.GLMRegressor(l1=0.02, l2=0.02, **EXACT), ElasticNet(0.04, tol=1e-12), signal),
        (kedge.GLMRegressor(loss="poisson", l2=0.1, **EXACT), PoissonRegressor(alpha=0.1, tol=1e-10), np.abs(signal).round()),
        (kedge.GLMClassifier(l2=0.01, **EXACT), logistic, signal > 0),
        (kedge.GLMClassifier(l2=0.01, **EXACT), logistic, np.array(["c", "a", "b"])[np.digitize(signal, [-1, 1])]),
    ]:
        ours.fit(form(x), y, sample_weight=weight)
        theirs.fit(x, y, sample_weight=weight)
        assert_allclose(ours.coef_, theirs.coef_, atol=1e-4)
        assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-4)
        method = "predict_proba" if hasattr(theirs, "classes_") else "predict"
        assert_allclose(getattr(ours, method)(form(x)), getattr(theirs, method)(x), atol=1e-4)


def test_a_search_over_a_pipeline(churn):
    pipeline = make_pipeline(OneHotEncoder(), kedge.GLMClassifier(l2=1e-3))
    grid = {"glmclassifier__l1": [1, 0.001], "glmclassifier__balance_classes": [True]}
    search = GridSearchCV(pipeline, grid, scoring="roc_auc", cv=2, error_score="raise")
    search.fit(churn[["contract", "region"]], churn["churned"])
    assert search.cv_results_["mean_test_score"][0] == 0.5 < 0.6 < search.best_score_
    assert search.best_estimator_[-1].model_.details["options"]["balance_classes"]


def test_a_class_with_no_weight_is_absent():
    x, y = np.arange(6.0)[:, None], np.array(["a", "b", "c"] * 2)
    weighted, removed = kedge.GLMClassifier().fit(x, y, y != "b"), kedge.GLMClassifier().fit(x[y != "b"], y[y != "b"])
    assert weighted.classes_.tolist() == ["a", "c"]
    assert_allclose(weighted.predict_proba(x), removed.predict_proba(x))


def test_a_frame_may_hold_text_and_gaps(churn):
    y = churn.pop("churned")
    churn.loc[0, "age"] = np.nan
    estimator = clone(kedge.GLMClassifier(loss="hinge", l2=0.1, missing="mean", drop=["region"])).fit(churn, y)
    assert "contract=two-year" in estimator.model_.features and not hasattr(estimator, "predict_proba")
    with pytest.warns(kedge.KedgeWarning, match="mean"):
        assert ((estimator.decision_function(churn) > 0) == (estimator.predict(churn) == "yes")).all()


@pytest.mark.parametrize(
    "estimator, message",
    [
        (kedge.GLMRegressor(loss="logistic", l2=1), "use GLMClassifier"),
        (kedge.GLMClassifier(loss="squared"), "use GLMRegressor"),
        (kedge.GLMRegressor(alpha=1), "unknown flag"),
    ],
)
def test_wrong_parameters_are_refused(estimator, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit([[1], [2], [3], [4]], [0, 1, 0, 1])
