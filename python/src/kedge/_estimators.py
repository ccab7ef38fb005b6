"""Estimators for scikit-learn."""

from collections.abc import Callable
from typing import Any, Optional, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils import validation
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets

from ._errors import InputError
from ._fit import fit
from ._model import Model

Estimator = TypeVar("Estimator", bound="GLM")

# scikit-learn 1.6 moved its validation out of the estimators, renamed a keyword, and made tags objects.
MODERN = hasattr(validation, "validate_data")
validate = validation.validate_data if MODERN else BaseEstimator._validate_data
FINITE = "ensure_all_finite" if MODERN else "force_all_finite"

LOG_LINK_LOSSES = ("gamma", "negative-binomial", "poisson", "tweedie")


class GLM(BaseEstimator):  # type: ignore[misc]
    """What both estimators share. Every parameter, named in the signature or not, is a keyword of `kedge.fit`."""

    loss: str

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: value for name, value in sorted(vars(self).items()) if name == name.strip("_")}

    def set_params(self: Estimator, **flags: Any) -> Estimator:
        for name, value in flags.items():
            setattr(self, name, value)
        return self

    def _check(self, X: Any, y: Any, dtype: Optional[type], sample_weight: Any) -> tuple[Any, Any, Any]:
        """Return the features, the labels, and the weights or None."""
        X = self._features(X, reset=True)
        if y is None:
            raise InputError(f"{type(self).__name__} requires y to be passed, but the target y is None")
        y = validation.column_or_1d(validation.check_array(y, ensure_2d=False, dtype=dtype, input_name="y"), warn=True)
        validation.check_consistent_length(X, y)
        if sample_weight is None:
            return X, y, None
        weights = np.asarray(sample_weight, float)
        if getattr(self, "weight", None) is not None:
            raise InputError("give either sample_weight or weight=")
        if weights.shape not in ((), y.shape) or not weights.any():
            raise InputError("sample_weight needs a number for each row, and they may not all be zero")
        return X, y, np.broadcast_to(weights, y.shape)

    def _fit(self, X: Any, y: Any, weights: Any, loss: str) -> None:
        flags = {**self.get_params(), "loss": loss}
        self.model_ = fit(X, y, **(flags if weights is None else {**flags, "weight": weights}))
        self._columns = X.columns if isinstance(X, pd.DataFrame) else pd.RangeIndex(X.shape[1])
        self.coef_ = np.array(self.model_.details["coefficients"], float)
        self.intercept_ = np.array(self.model_.details["intercepts"], float)
        self.n_iter_ = self.model_.rounds

    def _features(self, X: Any, reset: bool) -> Any:
        """Check the features. A DataFrame stays one, so that it may hold text and categories."""
        if not isinstance(X, pd.DataFrame):
            finite = "allow-nan" if self._allows_nan() else True
            X = validate(self, X, reset=reset, accept_sparse="csr", dtype=(np.float64, np.float32), **{FINITE: finite})
        elif MODERN:
            validate(self, X, reset=reset, skip_check_array=True)
        else:
            self._check_feature_names(X, reset=reset)
            self._check_n_features(X, reset=reset)
        return X

    def _apply(self, method: Callable[..., Any], X: Any) -> Any:
        """Call a method of the model. Every row needs an answer, so a gap that no mean fills is an error."""
        validation.check_is_fitted(self)
        X = self._features(X, reset=False)
        encoding = self.model_.details["encoding"]
        if "indices" not in encoding:
            # scikit-learn matches columns by position, and Kedge by name.
            X = pd.DataFrame(X.toarray() if hasattr(X, "tocsr") else X, copy=False).copy(deep=False)
            X.columns = self._columns
        return method(self.model_, X, missing="mean" if encoding.get("imputes") else "error")

    def _allows_nan(self) -> bool:
        return getattr(self, "missing", None) in ("drop", "mean")

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse, tags.input_tags.allow_nan = True, self._allows_nan()
        tags.target_tags.positive_only = self.loss in LOG_LINK_LOSSES
        return tags

    def _more_tags(self) -> dict[str, bool]:
        return {"allow_nan": self._allows_nan(), "requires_positive_y": self.loss in LOG_LINK_LOSSES}


class GLMRegressor(RegressorMixin, GLM):  # type: ignore[misc]
    """A linear model of numbers. The parameters are the keywords of `kedge.fit`.

    After the fit, `model_` is the `kedge.Model`, and `coef_` is aligned with its `features`.
    """

    def __init__(self, *, loss: str = "squared", l1: float = 0.0, l2: float = 0.0, tol: float = 1e-6, **flags: Any) -> None:
        self.set_params(loss=loss, l1=l1, l2=l2, tol=tol, **flags)

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "GLMRegressor":
        self._fit(*self._check(X, y, float, sample_weight), self.loss)
        if not self.model_.classes.empty:
            del self.model_
            raise InputError(f"the {self.loss} loss takes these labels for classes; use GLMClassifier")
        self.coef_, self.intercept_ = self.coef_[0], self.intercept_[0]
        return self

    def predict(self, X: Any) -> NDArray[np.float64]:
        return np.array(self._apply(Model.predict, X))


class GLMClassifier(ClassifierMixin, GLM):  # type: ignore[misc]
    """A linear model of classes. The parameters are the keywords of `kedge.fit`.

    The loss "auto" is logistic for two classes, and multinomial for more. After the fit, `model_` is the
    `kedge.Model`, and the columns of `coef_` are aligned with its `features`.
    """

    def __init__(self, *, loss: str = "auto", l1: float = 0.0, l2: float = 0.0, tol: float = 1e-6, **flags: Any) -> None:
        self.set_params(loss=loss, l1=l1, l2=l2, tol=tol, **flags)

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "GLMClassifier":
        X, y, weights = self._check(X, y, None, sample_weight)
        check_classification_targets(y)
        # A class with no weight is absent, as from one of bagging's samples.
        if weights is not None and not (kept := np.isin(y, np.unique(y[weights != 0]))).all():
            X, y, weights = X[kept], y[kept], weights[kept]
        classes, codes = np.unique(y, return_inverse=True)
        if len(classes) < 2:
            raise InputError("y has only one class, and classifying takes two")
        loss = self.loss if self.loss != "auto" else "logistic" if len(classes) == 2 else "multinomial"
        self._fit(X, pd.Categorical.from_codes(codes, classes.tolist()), weights, loss)
        if self.model_.classes.empty:
            del self.model_
            raise InputError(f"the {loss} loss takes these labels for numbers; use GLMRegressor")
        self.classes_ = np.asarray(self.model_.classes, classes.dtype)
        return self

    def predict(self, X: Any) -> NDArray[Any]:
        return np.array(self._apply(Model.predict, X), self.classes_.dtype)

    def decision_function(self, X: Any) -> NDArray[np.float64]:
        linear: NDArray[np.float64] = np.array(self._apply(Model.predict_linear, X))
        return np.diff(linear)[:, 0] if linear.shape[1:] == (2,) else linear  # multinomial, of two classes

    @available_if(lambda self: self.loss != "hinge")  # type: ignore[misc]
    def predict_proba(self, X: Any) -> NDArray[np.float64]:
        return np.array(self._apply(Model.predict_proba, X))
