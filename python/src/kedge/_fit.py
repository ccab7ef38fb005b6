"""The fit command."""

import json
from typing import Any

from ._data import Data
from ._errors import InputError
from ._model import Model


def fit(data: Any, y: Any = None, **flags: Any) -> Model:
    """Fit a model to its optimum, or warn with `NotOptimalWarning`.

    `data` is a path, a pattern or a list of them; a DataFrame; an array; or a sparse matrix.
    With `nats=` or `listen=`, it names files that the workers hold. `y` holds the labels, unless
    `label=` or `formula=` names their column.

    The keywords are the flags of `coordinator fit --help`, with underscores:

        fit(frame, label="claims", loss="poisson", exposure="years", drop=["id"], lower={"age": 0}, cv=5)

    Beside data in memory, `weight=` and the other roles of a column may be arrays.
    `progress=False` hides the progress.
    """
    given = Data(data, y, flags)
    if given.matrix is not None and given.keywords.get("label") is None:
        raise InputError("a sparse matrix has no column of labels; give them as y")
    details = json.loads(given.run("fit", json=True))
    return Model(details, given.column(details["encoding"].get("label", "(label)")))
