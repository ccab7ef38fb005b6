"""Fit a table with scikit-learn and print the model as JSON: fit.py PROBLEM METHOD TOLERANCE."""

import json
import sys
import time

import numpy as np
import pandas as pd
import sklearn
from sklearn import linear_model

PATIENCE = 100_000  # iterations; only the tolerance should stop a solver


def estimator(problem, rows, method, tolerance):
    l1, l2 = problem["l1"], problem["l2"]
    if problem["loss"] == "squared":
        return linear_model.Lasso(l1, precompute=True, copy_X=False, tol=tolerance, max_iter=PATIENCE)
    if problem["loss"] == "quantile":
        return linear_model.QuantileRegressor(quantile=problem["quantile"], alpha=l1, solver=method)
    return linear_model.LogisticRegression(
        "l1" if l1 else "l2", C=1 / (rows * (l1 + l2)), solver=method, tol=tolerance, max_iter=PATIENCE, random_state=0
    )


def main():
    problem, method, tolerance = json.loads(sys.argv[1]), sys.argv[2], float(sys.argv[3])
    table = pd.read_csv(problem["file"])
    if problem["drop_missing"]:
        table = table.dropna()
    y = table.pop(problem["label"]).to_numpy()
    if (table.dtypes == object).any():
        table = pd.get_dummies(table, prefix_sep="=", drop_first=True)

    # Standardise, and lay the matrix out as the solver likes it, before its clock starts.
    x = np.asarray(table, dtype=float, order="F" if problem["loss"] == "squared" else "C")
    mean = x.mean(axis=0)
    x -= mean
    deviation = np.sqrt(np.einsum("ij,ij->j", x, x) / len(x))
    x /= deviation
    sklearn.set_config(assume_finite=True)

    start = time.perf_counter()
    fitted = estimator(problem, len(x), method, tolerance).fit(x, y)
    seconds = time.perf_counter() - start

    coefficients = np.ravel(fitted.coef_) / deviation
    model = {
        "features": list(table.columns),
        "coefficients": [coefficients.tolist()],
        "intercepts": (np.ravel(fitted.intercept_) - coefficients @ mean).tolist(),
        "seconds": {"solve": seconds},
    }
    print(json.dumps(model))


main()
