"""Impossible rows are withheld and columns in another unit refused, but very sick patients not."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from memfhe.agreement.rows import misfit_values, screen_rows
from memfhe.data import Dataset
from memfhe.errors import DataError
from memfhe.methods.private.cohort import cohort_of
from memfhe.settings.choosing import choose_settings
from memfhe.settings.codebook.record import Codebook, Entry
from memfhe.summaries.summary import Summary

RANGES = {
    "age": (38, 82),
    "killip": (1, 2),
    "systolic": (80, 180),
    "pulse": (45, 120),
    "weight": (50, 115),
    "temperature": (35.5, 39),
    "glucose": (70, 200),
    "lactate": (0.5, 5),
    "creatinine": (0.6, 1.4),
    "troponin": (0, 0.4),
    "crp": (0, 60),
    "burnt": (0, 80),
    "platelets": (150, 400),
    "coma_scale": (13, 15),
}
FEATURES = (*RANGES, "diabetes", "male")
BOOK = Codebook(
    entries=[Entry(name=name, usual=RANGES.get(name)) for name in FEATURES],
    classes=("0", "1"),
    label="died",
)


def patients(count, seed=0):
    """Each number is log-normal with its range, or, if that starts at 0, skewed within it."""
    random, columns = np.random.default_rng(seed), []
    for low, high in RANGES.values():
        if low:
            centre, spread = np.log(low * high) / 2, np.log(high / low) / 3.92
            columns.append(random.lognormal(centre, spread, count))
        else:
            columns.append(high * 1.2 * random.beta(1, 3, count))
    rows = np.column_stack([*columns, random.integers(2, size=(count, 2))])
    labels = random.choice(np.array(["0", "1"], object), count)
    return Dataset(rows, FEATURES, labels, groups=np.arange(count))


def changed(data, name, change, where=slice(None)):
    rows, column = data.rows.copy(), FEATURES.index(name)
    rows[where, column] = change(rows[where, column]) if callable(change) else change
    return replace(data, rows=rows)


@pytest.fixture(scope="module", params=["codebook", "moments"])
def settings(request):
    if request.param == "codebook":
        return BOOK.settings
    return choose_settings(Summary.of(patients(4000, seed=1)), fills=True)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("age", value) for value in (-999, -1, 0, 400, 600, 999)),
        *(("systolic", value) for value in (0, 18, -120)),
        ("pulse", 999),
        ("weight", 70_000),
        ("temperature", 98.6),
        ("crp", -99),
        ("crp", 9999),
        ("lactate", 99.9),
        ("troponin", 1e9),
        ("diabetes", 2),
        ("diabetes", -1),
    ],
)
def test_an_impossible_number_withholds_its_row_alone(settings, name, value):
    data = changed(patients(30), name, value, 7)
    ((row, reason),) = screen_rows(settings, data).faults.items()
    assert (row, reason.startswith(f"{name!r} is {value:g}, ")) == (7, True)
    assert screen_rows(settings, data.rows[7:8].astype(np.float32)).faults == {0: reason}
    lenient = screen_rows(settings, data, strict=False)
    assert (lenient.faults, lenient.notes) == ({}, [f"row 8: {reason}"])


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("age", (18, 105)),
        ("killip", (3, 4)),
        ("systolic", (40, 50, 280)),
        ("pulse", (15, 200, 300)),
        ("temperature", (22, 43)),
        ("glucose", (10, 900)),
        ("lactate", (20, 35)),
        ("creatinine", (0.2, 18)),
        ("troponin", (0, 200)),
        ("crp", (99, 600)),
        ("platelets", (2, 1500)),
        ("coma_scale", (3,)),
    ],
)
def test_a_very_sick_patient_is_answered(settings, name, values):
    for value in values:
        assert screen_rows(settings, changed(patients(1), name, value)).faults == {}


def test_a_rare_value_is_answered_with_a_note(settings):
    found = screen_rows(settings, changed(patients(30), "troponin", 200, 2))
    assert (found.faults, [note[:25] for note in found.notes]) == (
        {},
        ["row 3: 'troponin' is 200,"],
    )


@pytest.mark.parametrize(
    ("name", "change", "option"),
    [
        ("age", lambda x: x * 12, "rescale"),
        ("systolic", lambda x: x / 7.5, "rescale"),
        ("weight", lambda x: x * 2.205, "rescale"),
        ("temperature", lambda x: x * 1.8 + 32, "rescale"),
        ("creatinine", lambda x: x * 88.4, "rescale"),
        ("glucose", lambda x: x / 18, "rescale"),
        ("burnt", lambda x: x / 100, "rescale"),
        ("male", lambda x: 2 - x, "recode"),
    ],
)
def test_a_column_in_another_unit_refuses_the_batch(settings, name, change, option):
    data = changed(patients(60), name, change)
    with pytest.raises(DataError, match=f"^{name!r} is .*{option}"):
        screen_rows(settings, data)
    lenient = screen_rows(settings, data, strict=False)
    assert (lenient.faults, lenient.notes[0].startswith(repr(name))) == ({}, True)


def test_unusual_patients_are_no_other_unit(settings):
    data = patients(2000)
    batches = [
        data.take(rows) for order in data.rows.argsort(0).T for rows in order.reshape(10, -1)
    ]
    ward = data.take(np.arange(50))
    batches += [
        changed(ward, "age", 95),
        changed(ward, "killip", 4),
        changed(ward, "coma_scale", 3),
    ]
    batches += [changed(ward, name, lambda x: x * 5) for name in ("glucose", "creatinine")]
    one = changed(data.take(np.zeros(40, int)), "troponin", 50)
    batches.append(changed(one, "crp", np.linspace(200, 600, 40)))
    assert [screen_rows(settings, batch).faults for batch in batches] == [{}] * len(batches)


def test_codes_in_most_rows_leave_the_others_answered(settings):
    data = changed(patients(40), "pulse", 999, slice(30))
    assert [*screen_rows(settings, data).faults] == [*range(30)]


def test_a_mostly_empty_row_is_withheld_whoever_filled_it(settings):
    data, gaps = patients(4), np.zeros((4, 16), bool)
    gaps[0, :9] = gaps[1, :8] = gaps[2, :7] = gaps[3, -8:] = True
    expected = {
        row: f"the row is too empty, as it lacks {count} of 16 values"
        for row, count in enumerate((9, 8))
    }
    assert screen_rows(settings, np.where(gaps, np.nan, data.rows)).faults == expected
    assert screen_rows(settings, replace(data, filled=gaps)).faults == expected


def test_columns_that_most_founding_rows_lacked_do_not_make_a_row_empty():
    data = patients(400)
    data.rows[100:, :10] = np.nan
    assert screen_rows(choose_settings(Summary.of(data), fills=True), data).faults == {}


def test_a_blank_image_is_withheld():
    rows = np.random.default_rng(0).integers(256, size=(30, 48), dtype=np.uint8)
    names, labels = tuple(f"x{n}" for n in range(48)), np.array(["a", "b"] * 15, object)
    settings = choose_settings(Summary.of(Dataset(rows, names, labels, image=(4, 4, 3))))
    rows[1], rows[2], rows[3], rows[4, 3:] = 0, 255, [200, 0, 0] * 16, 0
    assert screen_rows(settings, rows).faults == dict.fromkeys((1, 2, 3), "the image is blank")
    assert misfit_values(settings, rows[3:]) == ({}, ["row 1: the image is blank"])
    assert misfit_values(settings, rows[5:] * 16.0)[0][0].startswith("25 of 25 images cannot be")


def test_a_large_batch_needs_far_less_memory_than_it_has(settings):
    rows = np.tile(patients(1000).rows, (200, 1))
    rows[-1, 0] = -999
    tracemalloc.start()
    try:
        assert [*screen_rows(settings, rows).faults] == [len(rows) - 1]
        assert tracemalloc.get_traced_memory()[1] < rows.nbytes / 4
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("name", "value", "rows", "refused"),
    [
        ("systolic", 0, 4, False),
        ("systolic", 0, 40, True),
        ("age", -999, 1, False),
        ("age", -999, 3, True),
        ("killip", 9, 20, True),
        ("crp", 888, 20, True),
        ("troponin", 200, 1, False),
        ("age", 1e9, 1, True),
        ("male", 2, 1, True),
    ],
)
def test_a_party_is_refused_for_a_habit_and_not_for_a_slip(settings, name, value, rows, refused):
    data = changed(patients(1000), name, value, slice(rows))
    assert [*misfit_values(settings, data.rows)[0]] == [FEATURES.index(name)] * refused
    assert len(cohort_of(BOOK, data).misfits) == refused


def test_a_party_of_a_few_unusual_patients_fits():
    assert cohort_of(BOOK, changed(patients(5), "age", lambda x: x / 10 + 86)).misfits == []
    assert cohort_of(BOOK, changed(patients(5), "crp", np.nan)).misfits == []
    (misfit,) = cohort_of(BOOK, changed(patients(5), "age", lambda x: x * 12)).misfits
    assert "another unit" in misfit
