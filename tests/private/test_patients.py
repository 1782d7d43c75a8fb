"""Whose rows are whose, on every path by which a private party's rows arrive."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from memfhe import Party
from memfhe.data import ReadOptions, read_dataset
from memfhe.data.coding import schema_for
from memfhe.data.from_python import labelled_rows
from memfhe.errors import DataError, InputError
from memfhe.methods.private.cohort import cohort_of
from memfhe.protocol.members.kit import Kit
from memfhe.settings.codebook.reading import of_classes
from tests.data.test_dicom import dicom
from tests.private.cohorts import FEATURES, cohort, write

pytestmark = pytest.mark.usefixtures("folder", "flags")

ROWS = np.arange(60)
THREES = [f"S{row // 3}" for row in ROWS]  # twenty patients
DIGEST = "656e3e88d87b2769daa0a33d8d7492540029c2b51fe357a19cf7f1ddcb802076"  # by 0.4.0
FLAG = {"rows_are_patients": True}


def table(**ids):
    data = cohort(60)
    frame = pd.DataFrame(data.rows, columns=FEATURES).infer_objects()
    return frame.assign(state=data.labels, **ids)


def some(placeholder, count, others=ROWS + 1000):
    return [placeholder] * count + [*others[count:]]


@pytest.fixture
def book(codebook):
    """Its id column has a name that nothing would guess."""
    return codebook.model_copy(update={"id_column": "who"})


def from_file(book, frame, **options):
    frame.to_csv("rows.csv", index=False)
    return cohort_of(
        book, read_dataset("rows.csv", ReadOptions(**options), schema=book.data_schema)
    )


def from_python(book, rows, labels, id_column=None, rows_are_patients=False):
    data = labelled_rows(rows, labels, book.data_schema, id_column, None)[0]
    return cohort_of(book, data, rows_are_patients=rows_are_patients)


def from_frame(book, frame, **options):
    return from_python(book, frame, frame["state"], **options)


def from_dicts(book, frame, **options):
    rows = frame.drop(columns="state").to_dict("records")
    return from_python(book, rows, frame["state"], **options)


@pytest.mark.parametrize(
    ("ids", "options", "patients"),
    [
        ({"who": THREES}, {}, 20),
        ({"WHO": THREES}, FLAG, 20),
        ({"patient_id": THREES}, {}, 20),
        ({"mrn": THREES}, FLAG, 20),
        ({"USUBJID": THREES, "id": ROWS}, {"id_column": "USUBJID"}, 20),
        ({"who": THREES, "visit": ROWS}, {"id_column": "visit"}, 20),
        ({"who": THREES, "pair": ROWS // 2}, {"id_column": "pair"}, 10),
        ({"who": THREES, "mrn": [None if row % 3 else f"M{row}" for row in ROWS]}, {}, 20),
        ({"who": THREES, "mrn": "REDACTED"}, {}, 20),
        ({"who": ROWS, "patient": ["inpatient", "outpatient"] * 30}, {}, 60),
        ({"who": [form.format(n) for n in range(20) for form in ("00{}", "{}", " {}.0")]}, {}, 20),
        (
            {"who": [form.format(n) for n in range(20) for form in ("ab{}", "AB {}", "Ab{} ")]},
            {},
            20,
        ),
        ({"who": ROWS // 3 + 990}, {}, 20),
        ({}, FLAG, 60),
        ({"who": "anon"}, FLAG, 60),
        ({"who": some("", 5)}, FLAG, 60),
    ],
)
def test_rows_that_share_any_id_are_one_patient(book, ids, options, patients):
    found = [way(book, table(**ids), **options) for way in (from_file, from_frame, from_dicts)]
    assert [rows.patient_count for rows in found] == [patients] * 3
    assert len({rows.digest for rows in found}) == 1


@pytest.mark.parametrize(
    ("ids", "options", "words"),
    [
        ({}, {}, "lack the codebook's column of ids, 'who'.*--group, or say --rows-are-patients"),
        ({"USUBJID": THREES}, {}, r"--group \(perhaps 'USUBJID'\)"),
        ({"id": ROWS, "study_id": THREES}, {}, r"--group \(perhaps 'study_id'\)"),
        ({"id": ROWS}, {}, "--rows-are-patients"),
        ({"study_id": THREES}, FLAG, "--group study_id if it is, or else --ignore study_id"),
        ({"who": ROWS, "patient": THREES}, {}, "--group patient"),
        ({"who": "ANON"}, {}, "every id in 'who' is empty, or a placeholder"),
        ({"who": "X17"}, FLAG, "60 rows are of 1 patient"),
        ({"site": ROWS % 2 + 1}, {"id_column": "site"}, "60 rows are of 2 patients"),
        *(
            ({"who": some(word, 2)}, {}, "in 2 rows .first in row 1")
            for word in ("", None, "anon", "Unknown", "NA", -1, -999, "?")
        ),
        ({"who": some("unknown", 3, THREES)}, FLAG, "other patients have several rows"),
        *(
            ({"who": some(code, 9, THREES)}, {}, "9 rows have one id in 'who'")
            for code in (0, "000", 999, "pending")
        ),
    ],
)
def test_ids_that_cannot_bear_the_promise_are_refused(book, ids, options, words):
    for way in (from_file, from_frame, from_dicts):
        with pytest.raises(DataError, match=words):
            way(book, table(**ids), **options)


def test_no_option_hides_the_codebooks_id(book):
    frame = table(who=ROWS // 3 + 70, study_id=ROWS % 12)
    options = {"ignore": ("who", "study_id"), "na_values": ("77",)}
    assert from_file(book, frame, **options, **FLAG).patient_count == 20


def test_ids_in_an_index_or_among_a_datasets_columns_count(book):
    frame = table(who=ROWS // 3)
    indexed, plain = frame.set_index("who"), read_dataset(frame, ReadOptions(label="state"))
    assert from_frame(book, indexed, **FLAG).patient_count == 20
    assert cohort_of(book, read_dataset(indexed, schema=book.data_schema)).patient_count == 20
    assert cohort_of(book, plain, **FLAG).patient_count == 20
    assert cohort_of(book, replace(plain, groups=np.zeros(60))).patient_count == 1
    assert from_python(book, replace(plain, groups=ROWS // 2), plain.labels).patient_count == 10


def test_the_numbers_of_lines_are_no_ids(book):
    table().replace({"state": {"ill": ""}}).to_csv("rows.csv", index=False)
    data = read_dataset("rows.csv", ReadOptions(bad_rows="drop"))
    assert data.ids is not None
    with pytest.raises(DataError, match="--rows-are-patients"):
        cohort_of(book, data)


def test_the_digest_is_the_one_that_stored_budgets_have(book):
    assert from_file(book, table(who=THREES)).digest == DIGEST


@pytest.fixture
def found(memfhe):
    def run(file, *options, status=0):
        who = ("--kit=a", "--name=a", "--role=party", "--outbound", "--data", file)
        private = ("--private=3", "--codebook=codebook.csv")
        if said := memfhe("identity", *who, *private, *options, status=status) * status:
            return said
        memfhe("init", "fed", "--member=a/a.request.json")
        fingerprint = Kit(next(Path("fed").glob("*/request.json")).parent).federation.fingerprint
        return memfhe("join", "fed/federation.json", "--kit=a", "--fingerprint", fingerprint)

    return run


def test_a_party_without_ids_has_to_say_so_once(found, memfhe, draws):
    data = replace(cohort(3000), ids=None)
    assert "--rows-are-patients" in found(write(Path("plain.csv"), data), status=2)
    assert (draws, Path("a").exists()) == ([], False)
    found("plain.csv", "--rows-are-patients")
    memfhe("train", "plain.csv", "--kit=a")
    with pytest.raises(DataError, match="rows-are-patients"):
        Party("a").train(data.rows, data.labels, spend=3)
    Party("a").train(data.rows, data.labels, rows_are_patients=True)
    assert len(draws) == 3


def test_a_remembered_column_of_ids_must_not_go(found, memfhe, draws):
    data, who = replace(cohort(6000), ids=None), np.arange(6000) // 2
    found(write(Path("old.csv"), data, who=who), "--group=who")
    write(Path("new.csv"), data, whom=who)
    refusal = memfhe("train", "new.csv", "--kit=a", "--spend=3", "--rows-are-patients", status=2)
    assert "no single column 'who'" in refusal
    assert "give it with --group" in refusal
    old, new = pd.read_csv("old.csv"), pd.read_csv("new.csv")
    with pytest.raises(DataError, match="knows its patients by the column 'who'"):
        Party("a").train(new, data.labels, spend=3, rows_are_patients=True)
    with pytest.raises(InputError, match="not the name of a data frame's column"):
        Party("a").train(new, data.labels, groups="who")
    Party("a").train(old, data.labels)
    Party("a").train(data.rows, data.labels, groups=who)
    memfhe("train", "new.csv", "--kit=a", "--group=whom")
    assert len(draws) == 3


def test_both_options_that_name_ids_count(memfhe):
    data, rows = replace(cohort(600), ids=None), np.arange(600)
    write(Path("both.csv"), data, who=rows // 3, visit=rows)
    private = ("--private=3", "--codebook=codebook.csv", "--output=summary.json")
    memfhe("summarise", "both.csv", "--id-column=who", "--group=visit", *private)
    assert "the 600 rows are of 200 patients" in memfhe.stderr


PIXELS = np.arange(36, dtype=np.uint8).reshape(6, 6)


@pytest.fixture
def pictures():
    return of_classes(["ill", "well"], schema_for("pixels", None, list).encoder)


def scans(folder="", **tags):
    """24 images. Each folder's name and tag is a pattern for the numbers of a patient and a row."""
    files = []
    for row in range(24):
        numbers = {"patient": row // 2, "row": row}
        file = Path("scans", ("ill", "well")[row // 12], folder.format(**numbers), f"{row}.dcm")
        file.parent.mkdir(parents=True, exist_ok=True)
        if tags:
            file.write_bytes(dicom(PIXELS, **{t: v.format(**numbers) for t, v in tags.items()}))
        else:
            Image.fromarray(PIXELS).save(file := file.with_suffix(".png"))
        files.append(file)
    return files


def of_images(pictures, path="scans", **options):
    data = read_dataset(path, ReadOptions(**options), schema=pictures.data_schema)
    return cohort_of(pictures, data).patient_count


@pytest.mark.parametrize(
    ("layout", "options", "expected"),
    [
        ({}, {}, "--rows-are-patients"),
        ({}, FLAG, 24),
        ({"folder": "patient_{patient}"}, {}, 12),
        ({"folder": "A{patient}"}, {}, "perhaps 'folder'"),
        ({"folder": "A{patient}"}, FLAG, "--group folder"),
        ({"folder": "A{patient}"}, FLAG | {"ignore": ("folder",)}, 24),
        ({"folder": "A{patient}"}, {"id_column": "folder"}, 12),
        ({"folder": "A{patient}"}, {"id_column": "file", "second_ids": "folder"}, 12),
        ({"PatientID": "A{patient}"}, {}, 12),
        ({"PatientID": "A{patient}"}, {"id_column": "file"}, 12),
        ({"PatientID": "anonymous"}, {}, "every id in 'PatientID'"),
        ({"PatientID": "anonymous", "PatientName": "N^{patient}"}, {}, 12),
        ({"StudyInstanceUID": "1.{patient}"}, {}, "--rows-are-patients"),
        ({"StudyInstanceUID": "1.{patient}"}, FLAG, 12),
        ({"PatientID": "A1", "folder": "p{patient}"}, {}, "24 rows are of 1 patient"),
        ({"PatientID": "A1", "folder": "p{patient}"}, {"ignore": ("PatientID",)}, 12),
    ],
)
def test_the_patients_of_a_folder_of_images(pictures, layout, options, expected):
    scans(**layout)
    if isinstance(expected, int):
        assert of_images(pictures, **options) == expected
    else:
        with pytest.raises(DataError, match=expected):
            of_images(pictures, **options)


def test_the_ids_of_a_table_of_labels_all_count(pictures):
    files = [file.name for file in scans()]
    sheet = pd.DataFrame({"file": files, "label": "ill", "who": ROWS[:24] // 2, "visit": ROWS[:24]})
    sheet.to_csv("labels.csv", index=False)
    pictures = pictures.model_copy(update={"id_column": "who"})
    assert of_images(pictures, labels=Path("labels.csv"), id_column="visit") == 12
    sheet.assign(who=some("unknown", 3)[:24]).to_csv("labels.csv", index=False)
    with pytest.raises(DataError, match="in 3 rows"):
        of_images(pictures, labels=Path("labels.csv"))


def test_images_from_python_and_from_npz_files(pictures):
    files, labels = scans(PatientID="A{patient}"), ["ill", "well"] * 12
    assert from_python(pictures, files, labels).patient_count == 12
    with pytest.raises(DataError, match="the types uint16, uint8"):
        from_python(pictures, [PIXELS, PIXELS * np.uint16(1000)], labels[:2], **FLAG)
    arrays = {"X": [PIXELS] * 24, "y": labels, "ids": [*map(str, files)]}
    np.savez("rows.npz", **arrays, patients=THREES[:24])
    assert of_images(pictures, "rows.npz") == 8
    for more in ({}, {"patients": ["anon"] * 24}):
        np.savez("rows.npz", **arrays, **more)
        with pytest.raises(DataError, match="--rows-are-patients"):
            of_images(pictures, "rows.npz")


def test_embeddings_go_by_their_ids():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 4)), columns=[*"abcd"])
    book = of_classes(["ill", "well"], schema_for("embeddings", None, lambda: [*"abcd"]).encoder)
    frame = frame.set_axis(book.encoder.features, axis=1).assign(state="ill")
    for way in (from_file, from_frame):
        assert way(book, frame.assign(patient_id=THREES)).patient_count == 20
        with pytest.raises(DataError, match="--rows-are-patients"):
            way(book, frame)
