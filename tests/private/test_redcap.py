"""REDCap's exports: events, repeating forms, labels, missing-data codes and dictionaries."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from memfhe.data import ReadOptions, read_dataset
from memfhe.data.coding import coded_rows
from memfhe.data.from_python import labelled_rows
from memfhe.data.queries import code_query
from memfhe.errors import DataError
from memfhe.settings.codebook.reading import read_codebook
from tests.private.test_vocabulary import from_gateway

pytestmark = pytest.mark.usefixtures("folder", "flags")

DICTIONARY = """\
field_name,field_type,field_label,select_choices_or_calculations,text_validation_type_or_show_\
slider_number,text_validation_min,text_validation_max,branching_logic
study_no,text,Study number,,,,,
crp,text,CRP,,number,0,200,
arm,radio,Treatment,"1, Drug | placebo run-in | 2, Surgery",,,,
pain,checkbox,Pain,"1, Chest |or| arm | 2, Back",,,,
relapse,yesno,Relapse?,,,,,
"""
EVENTS = """\
study_no,redcap_event_name,redcap_repeat_instrument,redcap_repeat_instance,crp,arm,pain___1,\
pain___2,pain___nask,relapse
7,entry_arm_1,,,,2,1,0,0,
7,entry_arm_1,labs,10,60,,,,,
7,entry_arm_1,labs,1,UNK,,,,,
7,entry_arm_1,labs,2,30,,,,,
8,entry_arm_1,,,5,1,0,0,1,0
7,year_arm_1,,,12,,,,,1
8,year_arm_1,,,,,,,,1
"""
JOINED = [[30, 1, 1, 0], [5, 0, np.nan, np.nan]]


def codebook(text=DICTIONARY, label=None):
    Path("codebook.csv").write_text(text)
    return read_codebook("codebook.csv", label)[0]


def read(text, book=None, **options):
    Path("export.csv").write_text(text)
    schema = (book or codebook()).data_schema
    return read_dataset("export.csv", ReadOptions(**options), schema=schema)


def test_a_record_is_one_patient_with_its_first_values_and_its_last_label():
    data = read(EVENTS)
    assert_array_equal(coded_rows(data), JOINED)
    assert (data.ids.tolist(), data.labels.tolist()) == (["7", "8"], ["1", "1"])
    assert "joined 7 rows into 2 records" in " ".join(data.notes)


@pytest.mark.parametrize(
    ("rule", "crp"), [("first", 30), ("Last", 12), ("min", 12), ("max", 60), ("mean", 34)]
)
def test_the_codebook_can_change_the_rule(rule, crp):
    rows = f"study_no,,,id,\ncrp,0,200,,{rule}\nrelapse,,,0; 1,first\n"
    book = codebook("column,low,high,values,repeated\n" + rows)
    data = read(EVENTS, book)
    assert (data.rows.ravel().tolist(), data.labels.tolist()) == ([crp, 5], ["1", "0"])
    other = codebook("column,low,high,values,repeated\n" + rows.replace("1,first", "1,max"))
    assert "'relapse'" in book.difference(other)


def test_frames_and_json_are_joined_as_files_are():
    book, frame = codebook(), pd.read_csv(io.StringIO(EVENTS))
    texts = pd.read_csv(io.StringIO(EVENTS), dtype=str, keep_default_na=False).to_dict("records")
    ways = [code_query(rows, book.data_schema) for rows in (frame, texts)]
    for coded in (*ways, from_gateway(texts, book), from_gateway(texts, book, 1 << 16)):
        assert_array_equal(coded.rows, JOINED)
        assert coded.ids == ["7", "8"]
    data = labelled_rows(frame, frame.pop("relapse"), book.data_schema, None, None)[0]
    assert_array_equal(coded_rows(data), JOINED)
    assert data.labels.tolist() == ["1", "1"]


def test_events_are_joined_without_a_codebook_unless_they_are_ignored():
    Path("export.csv").write_text("no,redcap_event_name,crp,ill\n1,a,4,\n1,b,6,1\n2,a,8,0\n")
    assert read_dataset("export.csv").rows.tolist() == [[4], [8]]
    apart = ReadOptions(ignore=("no,redcap_event_name",), bad_rows="drop")
    assert read_dataset("export.csv", apart).rows.tolist() == [[6], [8]]


def test_an_export_with_labels_equals_the_raw_one():
    labelled = (
        "Study number,Event Name,CRP,Treatment,Pain (choice=Chest |or| arm),Pain (choice=Back),"
        "Pain (choice=Not asked),Relapse?\n"
        "7,Entry,30,Surgery,Checked,Unchecked,Unchecked,\n7,Year,Unknown,,,,,Yes\n"
        "8,Entry,5,Drug | placebo run-in,Unchecked,Unchecked,Checked,Yes\n"
    )
    data = read(labelled)
    assert_array_equal(coded_rows(data), JOINED)
    assert (data.ids.tolist(), data.labels.tolist()) == (["7", "8"], ["1", "1"])
    counting = codebook(DICTIONARY.replace("1, Drug | placebo run-in | 2, Surgery", "1, 0 | 2, 1"))
    with pytest.raises(DataError, match="the labels of 'arm' look like codes"):
        read(labelled, counting)


def test_the_records_ids_may_have_any_name_but_must_be_ids():
    assert read(EVENTS.replace("study_no,", "nr,")).ids.tolist() == ["7", "8"]
    with pytest.raises(DataError, match="row 8, column 'study_no': the record has no id"):
        read(EVENTS.replace("8,year", ",year"))
    by_site = EVENTS.replace("study_no,", "site,").replace("\n8,", "\n7,")
    with pytest.raises(DataError, match="row 6, column 'site': that record has this event twice"):
        read(by_site)


def test_an_export_of_one_event_needs_no_ids():
    header = "redcap_event_name,crp,arm,pain___1,pain___2,relapse\n"
    assert len(read(header + "entry,5,1,0,0,1\nentry,9,2,0,0,0\n")) == 2


def test_a_record_with_two_patients_ids_is_refused():
    frame = pd.read_csv(io.StringIO(EVENTS)).assign(mrn=["A", "", "", "", "B", "C", ""])
    with pytest.raises(DataError, match="row 7, column 'mrn': the record has two such ids"):
        read(frame.to_csv(index=False))


def test_a_bar_in_a_choices_label_makes_no_other_choice():
    book = codebook()
    assert book.settings.features == ("crp", "arm", "pain___1", "pain___2")
    assert book.glossary.columns["arm"].values == {"1": "Drug | placebo run-in", "2": "Surgery"}


def test_the_named_label_is_the_label_or_is_refused():
    more = 'event,calc,Event,"if([relapse]=1,1,0)",,,,\nnotes,notes,Notes,,,,,\n'
    book = codebook(DICTIONARY + more, "Event")
    assert (book.label, book.classes) == ("event", ("0", "1"))
    with pytest.raises(DataError, match="'notes' has no classes"):
        codebook(DICTIONARY + more, "notes")


def test_a_field_that_is_asked_only_after_the_outcome_is_no_feature():
    book = codebook(DICTIONARY + "site,radio,Where,\"1, a | 2, b\",,,,[relapse] = '1'\n", "relapse")
    assert "site" not in book.settings.features
