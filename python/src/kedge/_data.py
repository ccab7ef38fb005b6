"""What users call data, as a command takes it: names of files, or a frame on standard input."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from typing import Any, Optional

import numpy as np
import pandas as pd

from . import _command, _frame
from ._errors import InputError

# The keywords that name a column, and so may be given its values instead.
ROLES = ("label", "weight", "offset", "exposure", "fold", "se_cluster")


class Data:
    """Files, or else a frame. Beside a sparse matrix, the frame has only the label and the like."""

    def __init__(self, data: Any, y: Any, keywords: Mapping[str, Any]) -> None:
        if y is not None and keywords.get("label") is not None:
            raise InputError("give either y or label=, which both say what to predict")
        self.keywords = dict(keywords) if y is None else {**keywords, "label": y}
        self.paths = _paths(data)
        self.matrix = data if hasattr(data, "tocsr") else None
        self.frame: Optional[pd.DataFrame] = None
        self._is_pandas = isinstance(data, (pd.DataFrame, pd.Series))
        self._roles: dict[str, pd.Series] = {}
        self._first_index = 0
        if self.matrix is not None:
            self.frame = pd.DataFrame(index=pd.RangeIndex(data.shape[0]))
        elif not self.paths:
            self.frame = data.to_pandas() if hasattr(data, "to_pandas") else pd.DataFrame(data, copy=False)
        for role in ROLES:
            if np.ndim(values := self.keywords.get(role, "")) > 0:
                self.keywords[role] = f"({role})"
                self._roles[f"({role})"] = self._align(role, values)

    def column(self, name: str) -> Optional[pd.Series]:
        """Return the column that Kedge knows by this name, if it is in memory."""
        if self.frame is None or name in self._roles:
            return self._roles.get(name)
        names = [str(each) for each in self.frame.columns]
        return self.frame.iloc[:, names.index(name)] if name in names else None

    def conform(self, encoding: Mapping[str, Any]) -> None:
        """Give features that have no names those of a model's own data."""
        if self.frame is None:
            return
        width, indices = (self.frame if self.matrix is None else self.matrix).shape[1], encoding.get("indices")
        if indices:
            _check_width(width, indices["count"])
            self._first_index = indices["first"]
            if self.matrix is None:
                from scipy.sparse import csr_matrix

                self.matrix, self.frame = csr_matrix(self.frame.to_numpy(float)), self.frame.iloc[:, :0]
            return
        # Kedge numbers the columns of a file with no header from 1, and pandas from 0.
        positions = encoding.get("positions")
        is_numbered = self.matrix is not None or self.frame.columns.equals(pd.RangeIndex(width))
        if not is_numbered or self._is_pandas and not positions:
            return
        names = range(1, width + 1) if width == positions else [column["name"] for column in encoding.get("columns", ())]
        _check_width(width, len(names))
        self.frame = self.frame.copy(deep=False) if self.matrix is None else pd.DataFrame(self.matrix.toarray())
        self.frame.columns, self.matrix = names, None

    def run(self, command: str, *arguments: str, **keywords: object) -> bytes:
        """Run a command whose last arguments are the data."""
        keywords = {**self.keywords, **keywords}
        if self.frame is None:
            return _command.run(command, [*arguments, *self.paths], keywords)
        frame = self.frame.copy(deep=False)
        for name, values in self._roles.items():
            frame.insert(frame.shape[1], name, values.set_axis(frame.index), allow_duplicates=True)
        # The file has no name, so not even a crash leaves it behind.
        with tempfile.TemporaryFile() as file:
            # Folds are dealt by the file's content, and equal frames must get equal folds.
            _frame.write(file, frame, matrix=self.matrix, first=self._first_index, by_column=bool(keywords.get("cv")))
            file.seek(0)
            return _command.run(command, [*arguments, "-"], keywords, file)

    def _align(self, role: str, values: Any) -> pd.Series:
        if self.frame is None:
            raise InputError(f"with files, {role}= takes the name of a column, and not its values")
        if np.shape(values)[1:] == (1,):
            values = values.iloc[:, 0] if isinstance(values, pd.DataFrame) else np.ravel(values)
        if np.shape(values) != (len(self.frame),):
            raise InputError(f"the {role} has shape {np.shape(values)}, and needs one value for each of {len(self.frame)} rows")
        if self._is_pandas and isinstance(values, pd.Series) and not values.index.equals(self.frame.index):
            raise InputError(f"the {role} has another index than the frame; align them, or give its .to_numpy()")
        return pd.Series(values)


def _paths(data: object) -> list[str]:
    several: Sequence[Any] = data if isinstance(data, (list, tuple)) else [data]
    if data is None or not several:
        raise InputError("there is no data; give paths, a DataFrame or an array")
    if all(isinstance(each, (str, os.PathLike)) for each in several):
        return [os.path.expanduser(each) for each in several]
    return []


def _check_width(width: int, wanted: int) -> None:
    if width != wanted:
        raise InputError(f"the data has {width} columns, and the model needs {wanted}, in their order at the fit")
