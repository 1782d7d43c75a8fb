"""Summaries with categories, gaps and class statistics, and the settings that follow from them."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from memfhe.agreement.rows import read_rows
from memfhe.data import Dataset
from memfhe.data.columns import Column
from memfhe.digests import require_same_settings
from memfhe.errors import DataError, FormatError, MismatchError
from memfhe.settings.choosing import choose_settings
from memfhe.settings.extending import extend_settings
from memfhe.settings.record import Settings
from memfhe.settings.rows import check_rows, project_rows, scale_rows
from memfhe.summaries.class_statistics import FEWEST_ROWS
from memfhe.summaries.merging import merge_summaries
from memfhe.summaries.summary import Summary
from tests.harness import iris
from tests.model.tables import patients


def full(data):
    return Summary.of(data, class_statistics=True)


def joined(*parts):
    rows, labels = np.vstack([p.rows for p in parts]), np.hstack([p.labels for p in parts])
    return replace(parts[0], rows=rows, labels=labels)


def test_merged_summaries_equal_that_of_all_rows_with_categories_and_gaps():
    first, second = patients(), patients(300, 1, ("north", "west"), gaps=0.3)
    first.rows[:20, 1] = np.nan
    second.rows[:, 2] += 30  # so that the parties would fill their gaps differently
    rows = np.array(
        [[c.upper() if isinstance(c, str) else c for c in r] for r in second.rows], object
    )
    names = tuple(name.title() for name in second.features)
    other = Dataset(
        rows[:, ::-1], names[::-1], second.labels, categories={"Ward": ("WEST", "NORTH")}
    )
    merged, whole = merge_summaries([full(first), full(other)]), full(joined(first, second))
    assert merged.missing == whole.missing
    assert_allclose([merged.mean, merged.variance], [whole.mean, whole.variance])
    lowered = {value.lower(): count for value, count in merged.categories["ward"].items()}
    assert lowered == whole.categories["ward"]
    columns = [c._replace(value=c.value and c.value.lower()) for c in merged.columns()]
    order = [columns.index(column) for column in whole.columns()]
    for found, wanted in zip(
        *(s.class_statistics.covariances() for s in (merged, whole)), strict=True
    ):
        assert_allclose(found[np.ix_(order, order)], wanted, atol=1e-9)


@pytest.mark.usefixtures("flags")
def test_an_empty_column_takes_the_others_kind_and_numbers_do_not_pass_for_a_category():
    data = patients()
    numbers = data.rows.copy()
    numbers[:, 1] = np.nan
    blank = Dataset(numbers.astype(float), data.features, data.labels)
    merged = merge_summaries([full(blank), full(data)])
    assert merged.categories == Summary.of(data).categories
    assert choose_settings(merged).projection is not None
    with pytest.raises(DataError, match="no row has a value for 'ward'"):
        choose_settings(Summary.of(blank))
    blank.rows[:, 1] = 3
    with pytest.raises(DataError, match="summary 2; summarise that data again with --category"):
        merge_summaries([Summary.of(data), Summary.of(blank)])


def test_columns_without_names_merge_by_position():
    def summary(*features):
        return Summary.of(replace(iris(), features=features))

    first = summary("x1", "x2", "x3", "x4")
    assert_allclose(merge_summaries([first, summary("x2", "x3", "x4", "x5")]).mean, first.mean)
    with pytest.raises(DataError, match="differ in the features"):
        merge_summaries([summary("x1", "x2", "x3", "x5"), summary("x1", "x2", "x4", "x5")])


def test_class_statistics_are_opt_in_and_survive_saving():
    for summary in (Summary.of(iris()), full(iris()), Summary.of(patients())):
        assert Summary.from_json(summary.to_json(), "it") == summary
    assert choose_settings(Summary.of(iris())).projection is None


def test_the_rows_of_a_small_class_cannot_be_found_by_subtraction():
    summary = full(iris().take(np.arange(101)))  # one virginica
    published = summary.class_statistics.classes
    assert {found.name for found in published} == {"setosa", "versicolor"}
    assert summary.count - sum(found.count for found in published) == FEWEST_ROWS
    assert full(iris().take(np.arange(0, 150, 10))).class_statistics is None


@pytest.mark.parametrize(
    ("place", "value", "column"),
    [
        (1, "west", Column("ward", "west")),
        (2, np.nan, Column("pressure", gap=True)),
        (3, 1.0, Column("smoker")),
    ],
)
def test_the_scatter_does_not_give_away_the_one_row_with_some_value(place, value, column):
    data = replace(patients(wards=("east", "north"), gaps=0), categories=patients().categories)
    data.rows[:, 3] = 0.0
    data.rows[7, place] = value
    summary = full(data)
    scatter, columns = np.array(summary.class_statistics.scatter), list(summary.columns())
    assert not scatter[columns.index(column)].any()
    wards = [number for number, column in enumerate(columns) if column.value]
    assert_allclose(scatter[wards].sum(axis=0), 0, atol=1e-9)  # nor do the other values' lines


@pytest.mark.parametrize(
    "change",
    [{"missing": {"height": 1}}, {"categories": {"ward": {"east": 1}}}, {"missing": {}}],
)
def test_a_summary_whose_parts_disagree_is_refused(change):
    content = json.dumps(json.loads(full(patients()).to_json()) | change).encode()
    with pytest.raises(FormatError, match="damaged"):
        Summary.from_json(content, "it")


@pytest.mark.usefixtures("flags")
def test_scans_share_one_scale():
    def scan(*pixels):
        rows = np.array([pixels], np.float32)
        return Dataset(rows, ("x1", "x2"), np.array(["a"], object), image=(1, 2), scan=True)

    settings = choose_settings(
        merge_summaries([Summary.of(scan(-900, -500)), Summary.of(scan(-700, -100))])
    )
    assert scale_rows(settings, [[-900, -300]]).tolist() == [[0, 0.75]]
    assert (settings.mapping, settings.data_schema.black) == ("paper", -900)
    with pytest.raises(DataError, match="--stored-pixels"):
        merge_summaries([Summary.of(scan(0, 1)), Summary.of(replace(scan(0, 1), scan=False))])


def test_the_features_are_those_of_a_literal_writing():
    data = patients()
    data.labels[::3] = "unwell"
    data.rows[:15, 1] = np.nan
    age, ward, pressure, smoker = data.rows.T
    known = np.array([isinstance(value, str) for value in ward])
    wards = [np.where(known, ward == value, np.nan) for value in ("east", "north", "west")]
    gaps = [~known, np.isnan(pressure.astype(float))]
    table = np.column_stack([age, pressure, smoker, *wards, *gaps]).astype(float)
    z = np.nan_to_num((table - np.nanmean(table, axis=0)) / np.nanstd(table, axis=0))

    means = np.array([z[data.labels == label].mean(axis=0) for label in data.labels])
    within, between = np.cov((z - means).T, bias=True), np.cov(means.T, bias=True)
    b, v = linalg.eigh(between, within + 0.1 * np.trace(within) / 8 * np.eye(8))
    axes = (v * np.sqrt(np.abs(b / (1 + b))))[:, [-1, -2]]
    correlation = np.sqrt(np.diag(between) / np.diag(between + within))
    weights = np.sqrt(0.2 + 0.8 * correlation / correlation.mean())
    axes *= np.sqrt(np.diag(within) @ weights**2 / 2 / np.trace(axes.T @ within @ axes))

    settings = choose_settings(full(data), fills=True)
    scaled = scale_rows(settings, read_rows(settings, data.rows)[0])
    assert_allclose(scaled, z, atol=1e-12)
    found, u = project_rows(settings, scaled), np.arcsinh(z)
    assert_allclose(np.abs(found[:, :2]), np.abs(u @ axes), atol=1e-4)  # an axis has no sign
    assert_allclose(found[:, 2:], u * weights, atol=1e-4)


def test_each_new_setting_is_in_the_digest_under_its_own_name():
    summary = Summary.of(patients()).with_classes(["unsure"])
    settings = choose_settings(summary, fills=True)
    assert Settings.model_validate_json(settings.model_dump_json()).digest == settings.digest
    plain = Summary.of(iris())
    for one, other, name in [
        (choose_settings(plain), choose_settings(plain, mapping="paper"), "mapping"),
        (choose_settings(plain), choose_settings(full(iris())), "projection"),
        (
            choose_settings(plain),
            choose_settings(plain, fills=True),
            "categories or missing values",
        ),
        (
            settings,
            extend_settings(settings, categories={"ward": ["icu"]}),
            "categories or missing values",
        ),
        (settings, choose_settings(summary, fills=True, unsure="unsure"), "unsure label"),
        (
            *(choose_settings(plain, unsure="?!", unsure_share=s) for s in (0.9, 0.99)),
            "unsure label",
        ),
    ]:
        with pytest.raises(MismatchError, match=rf"\(different {name}\)"):
            require_same_settings("it", one.digest, other.digest)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ([50, 3, 120, 0], "row 1 holds no known value's index in column 'ward'"),
        ([50, 0.5, 120, 0], "no known value's index"),
        ([50, 0, np.nan, 0], "NaN or infinity in column 'pressure'"),
    ],
)
def test_a_party_checks_coded_rows(row, words):
    settings = choose_settings(Summary.of(patients()))
    assert scale_rows(settings, [[50, np.nan, 120, 0]])[0, 3:].tolist() == [0, 0, 0]
    with pytest.raises(DataError, match=words):
        check_rows(settings, [row])


@pytest.mark.parametrize("scaling", ["standard", "none"])
def test_a_missing_number_is_filled_with_the_mean(scaling):
    summary = Summary.of(iris())
    settings = choose_settings(summary, scaling, fills=True)
    assert_allclose(scale_rows(settings, [[np.nan] * 4]), scale_rows(settings, [summary.mean]))


def test_rows_far_outside_the_scaling_get_a_note():
    data = iris()
    settings = choose_settings(Summary.of(data))
    assert read_rows(settings, data.rows)[1] == []
    rows = [*data.rows[:3], data.rows[1] * 20, [5, 3, 1e9, 1]]
    assert read_rows(settings, rows)[1] == [
        "row 4: 'sepal length' is 98, but the usual range is 4.23 to 7.46",
        "row 5: 'petal length' is 1e+09, but the usual range is 0.31 to 7.21",
    ]
    pixels = choose_settings(Summary.of(replace(data, image=(2, 2))))
    assert read_rows(pixels, data.rows)[1] == []
    assert "row 1: the image's pixels lie far" in read_rows(pixels, [[0, 0, 0, 255]])[1][0]
