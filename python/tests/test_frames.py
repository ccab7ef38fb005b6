"""Columns reach Kedge as they are."""

import sqlite3
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import kedge

LOOKALIKES = "ignore:.*differ only in letter case"


def grouped(values):
    """A frame whose label is the position of its row's value, give or take."""
    positions = np.tile(np.arange(len(values)), 4)
    return pd.DataFrame({"g": values.take(positions), "y": positions + np.repeat([-0.5, 0.5, -0.25, 0.25], len(values))})


@pytest.mark.filterwarnings(LOOKALIKES)
@pytest.mark.parametrize("dtype", ["category", "object", "string"])
def test_every_spelling_is_a_level_of_its_own(dtype, tmp_path):
    levels = ["z", "NA", "", "nan", "007", "7", "7.0", "1e3", " a", "a", "a ", "True", "true"]
    levels += ["\u00e9", "e\u0301", "x\r\ny", '"', "=,"]
    values = pd.Categorical(levels, levels) if dtype == "category" else pd.array(levels, dtype)
    frame = grouped(values)
    kedge.fit(frame, label="y").save(tmp_path / "model.json")
    model = kedge.load(tmp_path / "model.json")
    order = levels if dtype == "category" else sorted(levels)
    assert list(model.features) == [f"g={level}" for level in order[1:]]
    want = np.tile(np.arange(len(levels)), 4)
    assert_allclose(model.predict(frame), want, atol=1e-6)
    with sqlite3.connect(":memory:") as database:
        frame.astype({"g": object}).to_sql("t", database)
        assert_allclose(pd.read_sql(model.to_sql("t"), database)["prediction"], want, atol=1e-6)


def test_levels_with_space_around_them_match_those_of_a_file(tmp_path):
    frame = grouped(pd.array([" b", " c", "True"], object))
    frame.to_csv(path := tmp_path / "rows.csv", index=False)
    for fitted, predicted in (frame, path), (path, frame):
        assert_allclose(kedge.fit(fitted, label="y").predict(predicted), [0, 1, 2] * 4, atol=1e-6)


def test_categories_keep_their_order_and_lose_the_unused():
    frame = grouped(pd.Categorical([30, 4, 100], categories=[5, 30, 100, 4]))
    for flags in {"label": "y"}, {"label": "y", "local": 2, "shards": 3}:
        model = kedge.fit(frame, **flags)
        assert list(model.features) == ["g=100", "g=4"]
        assert_allclose(model.coefficients, [2, 1], atol=1e-6)
    assert_allclose(model.predict(pd.DataFrame({"g": [4.0, 100.0]})), [1, 2], atol=1e-6)


@pytest.mark.parametrize("values", [pd.Categorical([1, 2, 4]), pd.array(["1", "2", "4"], object)])
def test_levels_that_look_like_numbers_are_a_factor_in_a_formula(values):
    assert list(kedge.fit(grouped(values), formula="y ~ g").features) == ["g=2", "g=4"]


def test_categories_are_a_factor_even_beside_a_calculation(random):
    frame = grouped(pd.Categorical([1, 2, 4], [4, 2, 1])).assign(x=random.normal(size=12))
    model = kedge.fit(frame, formula="y ~ g + I(g * x)")
    assert list(model.features) == ["g=2", "g=1", "I(g * x)"]
    linear = model.predict(frame.assign(x=1)) - model.predict(frame.assign(x=0))
    assert_allclose(linear, model.coefficients["I(g * x)"] * frame["g"].astype(int))


def test_categories_are_never_taken_for_identifiers():
    frame = pd.DataFrame({"g": [f"k{i}" for i in range(30)], "y": np.arange(30.0)})
    with pytest.raises(kedge.InputError, match=r"To go on, add: drop=\['g'\]"):
        kedge.fit(frame, label="y", l2=1)
    assert len(kedge.fit(frame.astype({"g": "category"}), label="y", l2=1).features) == 29


def test_a_null_is_not_the_empty_string():
    frame = grouped(pd.array(["", None, "a"], object))
    assert kedge.fit(frame, label="y", missing="drop").rows == 8
    assert_allclose(kedge.fit(frame, label="y", missing="mean").coefficients[["g=(missing)", "g=a"]], [1, 2], atol=1e-6)


@pytest.mark.parametrize("dtype", ["int64", "Int64", "uint64", "object"])
def test_large_integers_stay_apart(dtype):
    levels = [(2**63 if dtype == "uint64" else -(2**62)) + k for k in range(3)]
    model = kedge.fit(grouped(pd.array(levels, dtype)), label="y", categorical="g")
    assert_allclose(model.predict(pd.DataFrame({"g": pd.array(levels, dtype)})), [0, 1, 2], atol=1e-6)


def test_numbers_of_every_type_keep_their_values(random):
    n = 60
    whole, real, truth = (lambda: random.integers(0, 100, n)), (lambda: random.normal(size=n)), (lambda: random.random(n) < 0.5)
    columns = {dtype: pd.array(whole(), dtype) for dtype in ("int8", "uint16", "int64", "Int32", "UInt64", "object")}
    columns |= {dtype: pd.Series(real()).astype(dtype) for dtype in ("float16", "float32", "Float32", "Float64")}
    columns |= {dtype: pd.array(truth(), dtype) for dtype in ("bool", "boolean")}
    columns |= {"decimal": [Decimal(int(k)) / 8 for k in whole()], "sparse": pd.arrays.SparseArray(whole() * truth())}
    frame, effects = pd.DataFrame(columns), random.normal(size=len(columns))
    y = np.column_stack([np.array(frame[name].tolist(), float) for name in frame]) @ effects
    for name in "Int32", "Float32", "boolean", "object":
        frame.loc[len(name), name] = pd.NA
    model = kedge.fit(frame, y + 1e-9 * real(), missing="drop")
    assert (model.rows, list(model.features)) == (n - 3, list(frame))
    assert_allclose(model.coefficients, effects, atol=1e-7)


@pytest.mark.parametrize(
    "labels",
    [[False, True], [-1, 2**60 + 1], [0.5, 2.0], np.float32([0.1, 0.2]), ["007", "7"], ["", "NA"], ["1", "2"], ["False", "True"]]
    + [pd.Categorical(["low", "high"], ["low", "high"]), pd.array([0, 1], "Int64")],
    ids=repr,
)
def test_classes_come_back_as_they_went(labels, tmp_path):
    y = pd.Series(labels).take([0, 0, 1, 1]).reset_index(drop=True)
    model = kedge.fit(pd.DataFrame({"x": [1, 2, 3, 4]}), y, loss="logistic", l2=0.1)
    model.save(tmp_path / "model.json")
    assert model.coefficients["x"] > 0
    for each in model, kedge.load(tmp_path / "model.json"):
        assert repr(each.predict(np.array([[1], [2], [3], [4]])).tolist()) == repr(y.tolist())


def test_names_and_index_survive(random):
    names = [0, (1, "a"), "a,b", ' "q" ', "a", "A", "名前", "<b>\n", "--l1"]
    frame = pd.DataFrame(random.normal(size=(40, len(names))), [3, 3, *range(38, 0, -1)], pd.Index(names, tupleize_cols=False))
    before, effects = frame.copy(), np.arange(len(names) - 1.0)
    y = frame.drop(columns="a,b") @ effects + 1e-9 * random.normal(size=40)
    model = kedge.fit(frame, y, drop=["a,b"])
    assert list(model.features) == [str(name) for name in names if name != "a,b"]
    assert_allclose(model.coefficients, effects, atol=1e-6)
    pd.testing.assert_series_equal(model.predict(frame.iloc[::-1, ::-1]), y.iloc[::-1].rename("prediction"), atol=1e-6)
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    "column, message",
    [
        ([1, np.inf, 3], 'the frame: row 2, column "x": the number is infinite'),
        ([1, 2, np.nan], "the frame: row 3, .*missing(.|\n)*add: missing='mean'"),
        (pd.date_range("2020", periods=3), r'column "x" has type datetime64(.|\n)*add: drop=\[.x.\]'),
        (pd.to_timedelta([1, 2, 3]), "has type timedelta64"),
        ([1j, 2, 3], "has type complex128"),
        ([1, "a", 2.5], r"has type object \(mixed"),
        (pd.Categorical([1, "1", 2]), "written alike"),
    ],
)
def test_what_cannot_be_fitted_is_refused(column, message):
    with pytest.raises(kedge.InputError, match=message):
        kedge.fit(pd.DataFrame({"x": column, "y": [1, 2, 4]}), label="y")


def test_unfit_columns_are_harmless_unless_used():
    frame = pd.DataFrame({"day": pd.date_range("2020", periods=4), "x": [1, 2, 3, 4], "y": [1, 3, 2, 4]})
    model = kedge.fit(frame, formula="y ~ x")
    assert_allclose(model.predict(frame), [1.3, 2.1, 2.9, 3.7])
    with pytest.raises(kedge.InputError, match="has type datetime64"):
        model.predict(frame.assign(x=frame["day"]))


@pytest.mark.parametrize("names, message", [(["a", "a"], "both named"), ([1, "1"], "both named"), (["", "a"], "empty name")])
def test_unusable_names_are_refused(names, message):
    with pytest.raises(kedge.InputError, match=message):
        kedge.fit(pd.DataFrame([[1, 2], [3, 5], [4, 4]], columns=names), [1, 2, 3])


def test_records_are_matched_by_name():
    model = kedge.fit({"a": [0, 1, 0, 1], "b": [0, 0, 1, 1]}, [[0.1], [0.9], [1.9], [3.1]])
    for rows in [{"b": 1, "a": 0}], np.array([(1, 0)], [("b", int), ("a", int)]), [[0, 1]]:
        assert_allclose(model.predict(rows), [2])
    assert model.predict(pd.DataFrame({"a": [], "b": []})).empty


def test_labels_must_line_up(churn):
    with pytest.raises(kedge.InputError, match="another index"):
        kedge.fit(churn[["age"]], churn["data_gb"].iloc[::-1])
    with pytest.raises(kedge.InputError, match="each of 2000 rows"):
        kedge.fit(churn[["age"]], [1, 2])
    with pytest.raises(kedge.InputError, match="no rows"):
        kedge.fit(churn.iloc[:0], label="age")


def test_every_layout_gives_the_same_model(random):
    x = random.normal(size=(9000, 6)) * (random.random((9000, 6)) < 0.3)
    x[:, [0, 5]] = 0
    y, weight, offset = random.poisson(np.exp(x.sum(axis=1) / 4)), random.random(9000), random.normal(size=9000) / 9
    rows = sparse.csr_matrix(x)
    twice = sparse.csr_matrix((np.repeat(rows.data / 2, 2), np.repeat(rows.indices, 2), 2 * rows.indptr), x.shape)
    layouts = [x, np.asfortranarray(x), np.repeat(x, 2, axis=1)[:, ::2], x.tolist(), rows, rows.tocsc(), twice]
    models = [kedge.fit(each, y, loss="poisson", l2=0.1, weight=weight, offset=offset, shards=3, tol=1e-13) for each in layouts]
    want = np.exp(x @ models[0].coefficients + models[0].intercept + offset)
    for model in models:
        pd.testing.assert_series_equal(model.coefficients, models[0].coefficients, atol=1e-7)
    for model in models[0], models[-1]:
        for new in x, rows:
            assert_allclose(model.predict(new, offset=offset), want, rtol=1e-6)
        with pytest.raises(kedge.InputError, match="offset"):
            model.predict(rows)
        with pytest.raises(kedge.InputError, match="5 columns, and the model needs 6"):
            model.predict(rows[:, :5], offset=offset)


def test_equal_frames_get_equal_folds(random):
    x, y = random.normal(size=(60, 3)), random.normal(size=60)
    first, second = (kedge.fit(each, y, cv=3, path=3).path for each in (x, np.asfortranarray(x)))
    pd.testing.assert_frame_equal(first, second)


def test_files_that_count_columns_from_one_are_not_shifted(tmp_path, random):
    x = random.normal(size=(30, 2))
    y = x @ [1, -2] + random.normal(size=30) / 1e3
    np.savetxt(tmp_path / "rows.csv", np.column_stack([x, y]), delimiter=",")
    (tmp_path / "rows.svm").write_text("".join(f"{c} 1:{a} 2:{b}\n" for (a, b), c in zip(x, y)))
    table, pairs = kedge.fit(tmp_path / "rows.csv", label=3), kedge.fit(tmp_path / "rows.svm")
    for model, new in (table, pd.read_csv(tmp_path / "rows.csv", header=None)), (table, x), (pairs, sparse.csr_matrix(x)):
        assert_allclose(model.predict(new), y, atol=0.01)
