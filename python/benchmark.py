"""Times kedge.fit against scikit-learn's solvers, for logistic loss on one synthetic DataFrame.

    python3 benchmark.py [--rows N] [--columns N] [--l2 X] [--solvers A,B]

Kedge runs at its defaults. Each solver gets the loosest tolerance, in half decades, that comes within 1e-6 of the
least objective, as Kedge promises to. The columns are standardised beforehand, which only scikit-learn needs.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, Optional

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

import kedge

ACCURACY, REPEATS = 1e-6, 5
# A fit gives its coefficients and its intercept.
Fit = Callable[[], tuple[Any, Any]]


def synthetic(rows: int, columns: int) -> tuple[Any, Any]:
    """Draw columns as `go run ./bench` does: all share one factor, each follows its neighbour, and a fifth matter."""
    shared, neighbour, random = 0.3, 0.7, np.random.default_rng(2026)
    x, factor, own = np.empty((columns, rows)), random.normal(size=rows), random.normal(size=rows)
    for column in x:
        own = neighbour * own + np.sqrt(1 - neighbour**2) * random.normal(size=rows)
        column[:] = np.sqrt(shared) * factor + np.sqrt(1 - shared) * own
        column[:] = (column - column.mean()) / column.std()
    effects = 4 * random.normal(size=columns) / np.sqrt(columns) * (random.random(columns) < 0.2)
    return x.T, (random.logistic(size=rows) < effects @ x - 0.5).astype(int)


def with_kedge(frame: pd.DataFrame, y: Any, l2: float) -> tuple[Any, Any]:
    model = kedge.fit(frame, y, loss="logistic", l2=l2)
    return model.coefficients.to_numpy(), model.intercept


def with_sklearn(frame: pd.DataFrame, y: Any, l2: float, solver: str, tolerance: float) -> tuple[Any, Any]:
    model = LogisticRegression(C=1 / (len(y) * l2), solver=solver, tol=tolerance, max_iter=1000, random_state=0).fit(frame, y)
    return model.coef_[0], model.intercept_[0]


def seconds(fit: Fit) -> float:
    start = time.perf_counter()
    fit()
    return time.perf_counter() - start


def compare(frame: pd.DataFrame, y: Any, l2: float, solvers: list[str]) -> None:
    def objective(w: Any, b: float) -> float:
        return float(np.logaddexp(0, (1 - 2 * y) * (frame.to_numpy() @ w + b)).mean() + l2 / 2 * w @ w)

    def tune(solver: str) -> Optional[Fit]:
        # lbfgs and newton-cg of older releases measure the gradient of the loss's sum, hence the large tolerances.
        for tolerance in 10 ** np.arange(3 if solver in ("lbfgs", "newton-cg") else -1, -9, -0.5):
            fit, start = partial(with_sklearn, frame, y, l2, solver, tolerance), time.perf_counter()
            result = fit()
            if time.perf_counter() - start > patience:
                break
            if objective(*result) <= least * (1 + ACCURACY):
                return fit
        print(f"  {solver} is too slow to compete")
        return None

    start = time.perf_counter()
    least = objective(*with_sklearn(frame, y, l2, "newton-cholesky", 1e-12))
    patience = 2 * (time.perf_counter() - start)
    fits: dict[str, Fit] = {"Kedge": partial(with_kedge, frame, y, l2)}
    fits |= {solver: fit for solver in solvers if (fit := tune(solver))}
    best = {}
    for name, each in fits.items():
        best[name] = min(seconds(each) for _ in range(REPEATS))
        print(f"  {name:<16}{best[name]:6.3f} s, {objective(*each()) / least - 1:8.1e} above the least objective", flush=True)
    print(f"  Kedge takes {best.pop('Kedge') / min(best.values()):.2f} of the fastest solver's time")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=300_000)
    parser.add_argument("--columns", type=int, default=100)
    parser.add_argument("--l2", type=float, default=1e-4)
    parser.add_argument("--solvers", default="lbfgs,newton-cholesky,newton-cg,liblinear,sag,saga")
    options = parser.parse_args()
    warnings.filterwarnings("ignore", module="sklearn|scipy")
    x, y = synthetic(options.rows, options.columns)
    for layout, cells in ("column by column, as read_csv leaves it", x), ("row by row, as of a matrix", np.ascontiguousarray(x)):
        print(f"A frame that lies {layout}:")
        frame = pd.DataFrame(cells, columns=[f"x{j}" for j in range(options.columns)], copy=False)
        compare(frame, y, options.l2, options.solvers.split(","))


if __name__ == "__main__":
    main()
