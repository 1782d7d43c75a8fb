"""Reading, drafting and checking rows against a codebook."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from memfhe.agreement.rows import read_rows
from memfhe.data import read_dataset
from memfhe.errors import DataError
from memfhe.methods.private.cohort import cohort_of
from memfhe.settings.codebook.reading import read_codebook
from memfhe.settings.codebook.record import Entry
from tests.private.cohorts import CODEBOOK, cohort

pytestmark = pytest.mark.usefixtures("folder")

DICTIONARY = """\
"Variable / Field Name","Form Name","Field Type","Field Label",\
"Choices, Calculations, OR Slider Labels","Field Note",\
"Text Validation Type OR Show Slider Number","Text Validation Min","Text Validation Max",Identifier?
study_no,visit,text,Study number,,,,,,
zip,visit,text,Postcode,,,integer,0,99999,y
intro,visit,descriptive,Please answer,,,,,,
age,visit,text,<b>Age</b> &amp; so on,,years,integer,18,100,
weight,visit,text,Weight,,,number,,,
seen,visit,text,Date,,,date_ymd,2020-01-01,2030-01-01,
pain,visit,slider,Pain,None | | Worst,,,,,
stage,visit,radio,Stage,"1, Mild, or none | 2, Bad | 3, Worse",,,,,
drugs,visit,checkbox,Drugs,"1, Aspirin | -9, Other",,,,,
died,visit,yesno,Died,,,,,,
remarks,visit,notes,Remarks,,,,,,
"""


def read(text, label=None):
    Path("book.csv").write_text(text)
    return read_codebook("book.csv", label)


def test_a_codebook_gives_the_settings(codebook):
    settings = codebook.settings
    assert (settings.classes, codebook.label) == (("ill", "well"), "state")
    assert (settings.booleans, settings.categories) == (
        ["smoker"],
        {"ward": ("east", "north", "west")},
    )
    assert settings.titles[0] == "'age' (Age, in years)"
    assert settings.glossary.label == "State after 30 days"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("east; north; west", "west|North |east"),
        ("east; north; west", '"east, north, west"'),
        ("no; yes", "0=never; 1=ever"),
        ("no; yes", "TRUE;false"),
        ("ill; well", "well=lives; ill=dies"),
        ("30,90", "30.0,9e1"),
        ("30,90,", "30,90,90=or older"),
        (",,no; yes", "0,1,0=no; 1=yes"),
        ("column,low,high", "Name,Min,Max"),
        ("patient_id,,,id", "visit_id,,,,,\npatient_id,,,id"),
    ],
)
def test_other_spellings_give_the_same_features(codebook, old, new):
    found = read(CODEBOOK.replace(old, new).replace("North", "north"))[0]
    assert (found.digest, found.difference(codebook)) == (codebook.digest, None)
    assert found.id_column == "patient_id"


def test_decimal_commas_and_signs_in_values():
    text = 'column;low;high;values\nbmi;18,5;1.040,5;\npay;;;"<=50K; >=50K; a\\=b; c\\;d"\n'
    codebook = read(text)[0]
    assert codebook.entries == (Entry(name="bmi", usual=(18.5, 1040.5)),)
    assert {*codebook.classes} == {"<=50K", ">=50K", "a=b", "c;d"}


def test_the_label_can_be_named():
    codebook, notes = read(CODEBOOK, "Ward")
    assert (codebook.label, codebook.entries[-1].name, notes) == ("ward", "state", [])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("30,90", "90,30", "row 3: the low of 'age' must be below its high"),
        ("30,90", "30,", "row 3: 'age' needs both a low and a high"),
        ("30,90", ",", "row 3: 'age' needs a low and a high if it is a number, or else its values"),
        ("70,200", "70,high", "row 4, column 'high': 'high' is not a number"),
        (",,east", "1,3,east", "row 6: 'ward' has both a range and values"),
        ("70,200", "70,inf", "row 4"),
        ("east; north", "east; East", "a value of 'ward' is empty, or is there twice"),
        ("glucose", "AGE", "row 4, column 'column': that column is there twice"),
        ("state,,,ill; well", "state,0,1,", "'state' would be the label, and so needs two values"),
        ("age,", "who,,,id,,\nage,", "row 3: only one column can be the patients' id"),
        ("values", "kinds", "needs a header such as column,low,high,values"),
        ("low,", "least,", "needs a header such as column,low,high,values"),
        ("years", "ye\x07ars", "U+0007"),
    ],
)
def test_a_faulty_codebook_is_refused_with_the_place(old, new, words):
    with pytest.raises(DataError) as refusal:
        read(CODEBOOK.replace(old, new))
    assert words in str(refusal.value)


def test_a_redcap_dictionary_and_its_export(memfhe):
    codebook, notes = read(DICTIONARY)
    assert codebook.entries == (
        Entry(name="age", usual=(18, 100)),
        Entry(name="pain", usual=(0, 100)),
        Entry(name="stage", values=("1", "2", "3")),
        Entry(name="drugs___1"),
        Entry(name="drugs____9"),
    )
    assert codebook.glossary.title("age") == "'age' (Age & so on, in years)"
    assert codebook.glossary.columns["stage"].values["1"] == "Mild, or none"
    assert [note.removeprefix("book.csv: ") for note in notes] == [
        "left out 'zip', as identifiers",
        "left out 'weight', as numbers that lack a min or a max",
        "left out 'seen', 'remarks', as neither numbers nor choices",
        "the label is its last row, 'died'",
    ]
    Path("export.csv").write_text(
        "study_no,zip,age,pain,stage,drugs___1,drugs____9,died,remarks,visit_complete\n"
        "7,10115,50,10,1,0,1,0,fine,0\n7,10115,51,,3,1,1,1,,1\n8,80331,70,90,2,0,0,1,,1\n"
    )
    data = read_dataset("export.csv", schema=codebook.data_schema)
    assert (data.labels.tolist(), data.ids.tolist()) == (["0", "1", "1"], ["7", "7", "8"])

    memfhe("codebook", "book.csv", "--label", "stage", "--output", "plain.csv")
    assert "comes from data" not in memfhe.stderr
    assert read_codebook("plain.csv")[0] == read(DICTIONARY, "stage")[0]


@pytest.mark.parametrize(
    ("column", "change", "words"),
    [
        (1, lambda x: x / 18, "but the usual range is 70 to 200; is it in another unit? --rescale"),
        (0, lambda x: x * 12, "'age' (Age, in years) is"),
        (1, lambda x: np.where(x < 100, 999, x), "is 999 in"),
        (1, lambda x: np.where(x < 100, 0, x), "if that means missing, say --na-values"),
        (2, lambda x: x + 1, "'smoker' is 1 or 2 here, but yes or no (1 or 0)"),
        (3, lambda x: np.where(x == "west", "W", x), "has not seen 'W'"),
        (1, lambda x: x * np.nan, "has no value in any row"),
    ],
)
@pytest.mark.usefixtures("flags")
def test_other_units_and_codes_are_named(codebook, column, change, words):
    data = cohort(200)
    assert cohort_of(codebook, data).misfits == []
    data.rows[:, column] = change(data.rows[:, column])
    (misfit,) = cohort_of(codebook, data).misfits
    assert words in misfit


def test_a_range_from_0_does_not_hide_a_smaller_unit():
    data = cohort(200)
    data.rows[:, 1] /= 18
    (misfit,) = cohort_of(read(CODEBOOK.replace("70,200", "0,600"))[0], data).misfits
    assert "is it in another unit?" in misfit


def test_a_users_rows_are_held_to_the_ranges_and_to_no_made_up_mean():
    settings = read(CODEBOOK.replace("30,90", "0,2000"))[0].settings
    assert read_rows(settings, cohort(50))[1] == read_rows(settings, [[3, 400, 1, "east"]])[1] == []
    (note,) = read_rows(settings, [[60, 6.1, 0, "east"]])[1]
    assert note.startswith(
        "'glucose' (in mg/dL) is 6.1 here, but the usual range is 70 to 200; is it"
    )


def test_the_digest_of_rows_follows_patients_and_not_their_order(codebook):
    data = replace(cohort(20), ids=np.arange(20) // 2)
    shuffled = replace(data, ids=data.ids + 100).take(np.random.default_rng(0).permutation(20))
    others = [
        replace(data, ids=np.arange(20)),
        replace(data, labels=data.labels[::-1]),
        data.take(np.arange(19)),
    ]
    assert cohort_of(codebook, shuffled).digest == cohort_of(codebook, data).digest
    assert len({cohort_of(codebook, some).digest for some in (data, *others)}) == 4
