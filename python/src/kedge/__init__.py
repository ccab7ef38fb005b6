"""Exact fits of generalised linear models, on one machine or many.

    model = kedge.fit(frame, label="churned", loss="logistic", l1=0.005)
    model.coefficients, model.predict(frame)

The package only drives Kedge's binaries, which do all the mathematics.
"""

from typing import TYPE_CHECKING

from ._errors import InputError, KedgeError, KedgeWarning, NotOptimalWarning
from ._fit import fit
from ._model import Model, load

__all__ = ["InputError", "KedgeError", "KedgeWarning", "Model", "NotOptimalWarning", "fit", "load"]

if TYPE_CHECKING:
    from ._estimators import GLMClassifier as GLMClassifier, GLMRegressor as GLMRegressor  # noqa: F401
else:

    def __getattr__(name: str) -> object:
        # scikit-learn is optional, and slow to import.
        if name in ("GLMClassifier", "GLMRegressor"):
            from . import _estimators

            return getattr(_estimators, name)
        raise AttributeError(f"module 'kedge' has no attribute {name!r}")
