"""A fitted model."""

import contextlib
import json
import os
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Optional, Union

import numpy as np
import pandas as pd

from . import _command, _display
from ._data import Data
from ._errors import InputError, NotOptimalWarning, warn
from ._frame import float_type, spell

FilePath = Union[str, "os.PathLike[str]"]


class Model:
    """What `fit` and `load` return. `details` has every key of the model file."""

    def __init__(self, details: dict[str, Any], labels: Optional[pd.Series] = None) -> None:
        self.details = details
        self.status: str = details["status"]
        self.objective: float = details["objective"]
        self.gap: float = details["gap"]
        self.rounds: int = details["rounds"]
        self.rows: int = details["rows"]
        self.notes: list[str] = details.get("notes", [])
        self.features = pd.Index(details["features"], name="feature")
        self.classes = pd.Index(_class_values(details, labels), name="class")
        if self.status != "optimal":
            warn(_display.verdict(self._summary), NotOptimalWarning)

    @property
    def coefficients(self) -> Union[pd.Series, pd.DataFrame]:
        """By feature and in the data's units, with a column for each class under the multinomial loss."""
        outputs = self.details["coefficients"]
        if len(outputs) == 1:
            return pd.Series(outputs[0], self.features, float, "coefficient")
        return pd.DataFrame(np.array(outputs, float).T, self.features, self.classes)

    @property
    def intercept(self) -> Union[float, pd.Series]:
        """A number, or one for each class under the multinomial loss."""
        outputs = self.details["intercepts"]
        return float(outputs[0]) if len(outputs) == 1 else pd.Series(outputs, self.classes, float, "intercept")

    @property
    def inference(self) -> Optional[pd.DataFrame]:
        """After `se=`: estimates, standard errors, p-values and 95% intervals, from `low` to `high`.

        Under the multinomial loss they are of each class's contrast with the first.
        """
        if "inference" not in self.details:
            return None
        table = pd.DataFrame(self._summary["estimates"])
        if "class" in table:
            table["class"] = self._named_classes(table["class"])
        return table.set_index([key for key in ("class", "feature") if key in table]).astype(float)

    @property
    def path(self) -> Optional[pd.DataFrame]:
        """After `path=` or `cv=`: a row for each penalty, with its held-out loss if there is one."""
        if "path" not in self.details:
            return None
        table = pd.DataFrame(self.details["path"]).set_index("penalty").drop(columns=["coefficients", "intercepts"])
        table["nonzero"] = table["nonzero"].map(len)
        if held_out := self.details.get("cross_validation"):
            table["held_out_loss"] = pd.Series(held_out["mean_loss"]).reindex(range(len(table))).to_numpy()
            table["standard_error"] = pd.Series(held_out["standard_error"]).reindex(range(len(table))).to_numpy()
        return table

    @property
    def path_coefficients(self) -> Optional[pd.DataFrame]:
        """After `path=` or `cv=`: a row for each penalty, and a column for each coefficient."""
        if "path" not in self.details:
            return None
        points, outputs = self.details["path"], len(self.details["intercepts"])
        values = np.zeros((len(points), outputs, len(self.features)))
        for row, point in zip(values, points):
            if point["nonzero"]:
                row[:, point["nonzero"]] = point["coefficients"]
        columns = self.features if outputs == 1 else pd.MultiIndex.from_product([self.classes, self.features])
        return pd.DataFrame(values.reshape(len(points), -1), pd.Index([p["penalty"] for p in points], name="penalty"), columns)

    def predict(self, data: Any, **flags: Any) -> pd.Series:
        """Return each row's number or class, or NaN where the row lacks a value.

        `data` is as for `fit`, and on this machine. The keywords are the flags of `coordinator predict`.
        """
        table = self._predict(data, flags)
        if self.classes.empty:
            return table.iloc[:, 0].astype(float)
        return pd.Series(self._named_classes(table["prediction"]), table.index, name="prediction")

    def predict_proba(self, data: Any, **flags: Any) -> pd.DataFrame:
        """Return each row's probability of each class."""
        if self.classes.empty or self.details["options"]["loss"] == "hinge":
            raise InputError("this model gives no probabilities of classes; use predict or predict_linear")
        table = self._predict(data, flags).reindex(columns=["probability_" + name for name in self.details["classes"]])
        return table.set_axis(self.classes, axis=1).astype(float)

    def predict_linear(self, data: Any, **flags: Any) -> Union[pd.Series, pd.DataFrame]:
        """Return each row's prediction before the link, with a column for each class under the multinomial loss."""
        table = self._predict(data, {**flags, "linear": True})
        if len(self.details["intercepts"]) == 1:
            return table.reindex(columns=["linear"])["linear"].astype(float)
        table = table.reindex(columns=["linear_" + name for name in self.details["classes"]])
        return table.set_axis(self.classes, axis=1).astype(float)

    def evaluate(self, data: Any, y: Any = None, **flags: Any) -> pd.Series:
        """Return the metrics on labelled data. With `nats=` or `listen=`, the workers score their own files."""
        result = self._apply(Data(data, y, flags))
        for note in result["notes"]:
            warn(note)
        if not result["labelled"]:
            raise InputError("no row has a label; give y, or name its column with label=")
        return pd.Series(result["metrics"], dtype=float, name="metric")

    def to_sql(self, table: str, keep: Sequence[str] = ()) -> str:
        """Return a SELECT that predicts each row of a database's table, after the columns to keep."""
        with self._saved() as path:
            return _command.run("export", [path], {"to": "sql", "table": table, "keep": keep}).decode()

    def save(self, path: FilePath) -> None:
        """Write the file that `load` and the commands read. It is replaced whole or not at all."""
        target = Path(path).expanduser().resolve()
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".kedge-") as folder:
            with open(Path(folder, "model.json"), "wb") as file:
                file.write(self._content())
                file.flush()
                os.fsync(file.fileno())
            os.replace(file.name, target)

    def __repr__(self) -> str:
        return _display.text(self._summary, self._table())

    def _repr_html_(self) -> str:
        return _display.html(self._summary, self._table())

    def _table(self) -> pd.DataFrame:
        if (inference := self.inference) is not None:
            return inference
        table = pd.DataFrame(self.coefficients)
        intercept = pd.DataFrame([self.details["intercepts"]], ["(intercept)"], table.columns)
        return pd.concat([intercept, table[(table != 0).any(axis=1)]] if len(table) > _display.MOST_ROWS else [intercept, table])

    @cached_property
    def _summary(self) -> Any:
        with self._saved() as path:
            return json.loads(_command.run("show", [path], {"json": True}))

    def _content(self) -> bytes:
        details, values = dict(self.details), self.classes.tolist()
        if values and all(isinstance(value, (str, int, float)) for value in values):
            details["class_values"] = values
        return json.dumps(details, ensure_ascii=False, separators=(",", ":")).encode() + b"\n"

    @contextlib.contextmanager
    def _saved(self) -> Iterator[str]:
        with tempfile.TemporaryDirectory(prefix="kedge-") as folder:
            path = Path(folder, "model.json")
            path.write_bytes(self._content())
            yield str(path)

    def _apply(self, data: Data, **keywords: object) -> Any:
        data.conform(self.details["encoding"])
        with self._saved() as path:
            result = json.loads(data.run("predict", path, json=True, **keywords))
        if data.frame is not None:
            result["notes"] = [_command.name_frame(note) for note in result["notes"]]
        return result

    def _predict(self, data: Any, flags: Mapping[str, Any]) -> pd.DataFrame:
        if flags.get("nats") or flags.get("listen") or flags.get("out"):
            raise InputError("predictions are made here, so leave out nats=, listen= and out=; on a cluster, use evaluate")
        given = Data(data, None, flags)
        if given.frame is not None and len(given.frame) == 0:
            return pd.DataFrame({"prediction": []}, given.frame.index)
        result = self._apply(given, nats="", listen="", out="")
        for note in result["notes"]:
            if not note.endswith("left out of the metrics"):
                warn(note)
        table = pd.DataFrame([row or {"prediction": None} for row in result["predictions"]])
        return table if given.frame is None else table.set_axis(given.frame.index)

    def _named_classes(self, names: pd.Series) -> Any:
        return pd.Series(self.classes, pd.Index(self.details["classes"], object)).reindex(names).array


def load(path: FilePath) -> Model:
    """Read a model that `Model.save` or `coordinator fit --out` wrote."""
    path = os.path.expanduser(path)
    _command.run("show", [path], {"json": True})  # the coordinator is the judge of its files
    return Model(json.loads(Path(path).read_bytes()))


def _class_values(details: Mapping[str, Any], labels: Optional[pd.Series]) -> list[Any]:
    """Return the values that the names of the classes stand for: the labels' own, or what a file's would be in pandas."""
    names: list[str] = details["classes"]
    if not names or "class_values" in details:
        return list(details.get("class_values", ()))
    if labels is not None:
        values = {spell(value): value for value in labels.dropna().drop_duplicates().tolist()}
        return [values[name] if name in values else np.array(name, float_type(labels)).item() for name in names]
    if set(names) == {"false", "true"} or all(re.fullmatch(r"-?(0|[1-9]\d*)(\.\d*[1-9])?", name) for name in names):
        return [json.loads(name) for name in names]
    return names
