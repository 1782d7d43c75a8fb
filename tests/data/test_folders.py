"""Folders of images as people keep them: labels in a table, splits, masks, links and patients."""

import numpy as np
import pytest
from PIL import Image

from memfhe.data import ReadOptions, read_dataset
from memfhe.data.export import save_npz
from memfhe.data.options import Schema
from memfhe.data.reader.assembly import read_with_column
from memfhe.errors import DataError
from memfhe_party import simulate
from memfhe_party.simulation.inputs import prepare

FLAT = "1.png 2.png 10.png"


@pytest.fixture
def folder(tmp_path):
    """Writes these images, each with its place in the list as its shade, and reads them."""

    def folder(names, table=None, labelled=True, **options):
        for shade, name in enumerate(names.split()):
            (file := tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
            Image.new("L", (2, 2), shade).save(file, "PNG")
        if table is not None:
            (tmp_path / "labels.csv").write_text(table)
            options["labels"] = tmp_path / "labels.csv"
        return read_dataset(tmp_path / "in", ReadOptions(**options), labelled=labelled)

    return folder


def as_written(data, values):
    return list(values[np.argsort(data.rows[:, 0])])


@pytest.mark.parametrize(
    "table",
    [
        "file,diagnosis\n10.png,c\n1.png,a\n2.png,b\n",
        "2,b\n10,c\n1,a\n",
        "image 1,grade 2\n2,b\n10,c\n1,a\n",
        "2.png b\n10.png c\n1.png a\n",
        "kind;Bild\nb;C:\\scans\\2.PNG\na;C:\\scans\\1.jpg\nc;old/in/010\n",
        ",image_id,age,dx\n0,10,61,c\n1,2,47,b\n2,1,70,a\n",
        '"image","grade"\n"1","10.png","c"\n"2","1.png","a"\n"3","2.png","b"\n',
        "no,file,label\n1,2.png,b\n2,10.png,c\n3,1.png,a\n4,1.png,A\n5,7.png,d\n",
    ],
)
def test_labels_are_matched_by_name(folder, table):
    data = folder(FLAT, table)
    assert as_written(data, data.labels) == ["a", "b", "c"]
    assert data.groups is None
    assert (
        ("'7.png'" in str(data.notes)) == ("more than once" in str(data.notes)) == ("7.p" in table)
    )


@pytest.mark.parametrize(
    ("names", "table", "cause"),
    [
        (FLAT, "a\nb\nc\n", "whether a name with 10 comes before one with 2"),
        (FLAT, "1.png,a\n2.png,b\n", "no label for 1 of 3 images: '10.png'.*--bad-rows drop"),
        (FLAT, "1,a\n2,b\n10,c\n2,a\n", "gives '2.png' different labels, in the rows 2, 4"),
        (FLAT, "u.png,a\nv.png,b\nw.png,c\n", "no column that names the images"),
        (FLAT, "file,sex,grade\n1,f,a\n2,m,b\n10,m,c\n", "choose the labels with --label"),
        (FLAT, "u,v,label\n1,2,a\n2,10,b\n10,1,c\n", "'u', 'v' could name the images"),
        ("p/1.png q/1.png", "1.png,a\n", "could be 'p/1.png' or 'q/1.png'"),
        ("p/1.png q/1.png", "p/1.png,a\nr/1.png,b\n", "no label for 1 of 2 images: 'q/1.png'"),
        ("train/a/1.png test/a/2.png", None, "give .*in/train, .* --test .*in/test"),
        ("seg_train/1.png Validation/2.png", None, "are no classes"),
        ("training/a/1.png training/b/2.png", None, "are no classes"),
    ],
)
def test_what_could_give_a_wrong_label_is_refused(folder, names, table, cause):
    with pytest.raises(DataError, match=cause):
        folder(names, table)


def test_one_column_serves_where_the_order_is_plain(folder):
    data = folder("01.png 02.png 10.png", "mint tea\ncoffee\nmint tea\n")
    assert list(data.labels) == ["mint tea", "coffee", "mint tea"]


def test_a_table_gives_labels_patients_and_sites(folder, tmp_path):
    table = "file,who,grade,site\n10,u,c,n\n1,v,a,s\n2,u,b,s\n"
    data = folder(f"{FLAT} 0.png", table, label="grade", id_column="who", bad_rows="drop")
    assert (list(data.ids), list(data.labels)) == (["1.png", "10.png", "2.png"], ["a", "c", "b"])
    assert (list(data.groups), list(data.take(np.array([2])).groups)) == ([0, 1, 1], [1])
    save_npz(data, tmp_path / "rows.npz")
    assert list(read_dataset(tmp_path / "rows.npz").groups) == [0, 1, 1]
    options = ReadOptions(labels=tmp_path / "labels.csv", ignore=("who", "site"), bad_rows="drop")
    assert list(read_with_column(tmp_path / "in", options, Schema(), True, "site")[1]) == [*"sns"]


def test_a_table_may_name_the_patients_folders(folder):
    data = folder("u/1 u/x/2 v/1", "patient,label\nv,b\nu,a\n")
    assert (list(data.labels), list(data.groups)) == (["a", "a", "b"], [0, 0, 1])


def test_patient_zero_is_a_patient_and_a_blank_is_none(folder):
    data = folder("a b c d e", "file,Patient ID,y\na,0,u\nb,0,u\nc,,v\nd,,v\ne,1,v\n")
    assert list(data.groups) == [0, 0, 1, 2, 3]


@pytest.mark.parametrize(
    ("names", "kept"),
    [
        ("a/1.png a/1_mask.png a/1_mask_1.png b/2.jpg b/2Seg.png b/mask-2.png", "a/1.png b/2.jpg"),
        (
            "a/images/1.png a/masks/m9.png b/images/1.png b/labels/1.png",
            "a/images/1.png b/images/1.png",
        ),
        ("images/a/1.png images/b/1.png masks/a/1.png", "images/a/1.png images/b/1.png"),
        ("a/1.png b/2.png masks/1.png", "a/1.png b/2.png"),
    ],
)
def test_masks_are_left_out(folder, names, kept):
    data = folder(names)
    assert (list(data.ids), list(data.labels)) == (kept.split(), ["a", "b"])
    assert "as the masks of other images" in data.notes[0]


@pytest.mark.parametrize("classes", ["mask no_mask", "band seg", "control test", "car train"])
def test_classes_may_have_such_names(folder, classes):
    assert list(folder(" ".join(f"{c}/1.png" for c in classes.split())).labels) == classes.split()


def test_images_to_predict_may_lie_anywhere(folder):
    assert len(folder("train/a/1.png test/2.png 3.png", labelled=False)) == 3


def test_links_are_followed_once_and_content_decides(folder, tmp_path):
    folder("a/1.jfif a/1.png.bak ../far/2")
    for link, target in {"b": "../far", "a/up": "../..", "0": "a", "../far/back": "../in"}.items():
        (tmp_path / "in" / link).symlink_to(target)
    data = folder("")
    assert list(data.ids) == ["a/1.jfif", "b/2"]
    assert all(
        repr(name) in " ".join(data.notes) for name in ("a/up", "0", "b/back", "a/1.png.bak")
    )


def test_the_advised_shape_keeps_colour(folder, tmp_path):
    folder("a/1.png")
    Image.new("L", (3, 3)).save(tmp_path / "in/a/2.png")
    Image.new("RGB", (3, 3), "red").save(tmp_path / "in/a/3.png")
    with pytest.raises(DataError, match="add: --image 2x2x3"):
        folder("")
    assert "drops the colour of 1" in folder("", image=(2, 2)).notes[-1]


@pytest.mark.parametrize(
    ("names", "by", "groups"),
    [
        ("a/p1/1 a/p1/s/2 a/p2/1 b/p2/1 b/p1/1 b/9", None, [0, 0, 1, 1, 0, 2]),
        ("a/smith/1 a/smith/2 b/jones/1", None, [0, 0, 1]),
        ("a/ge/1 a/ge/2 a/canon/1 b/ge/1 b/canon/1", None, None),
        ("a/ge/u/1 a/ge/u/2 a/ge/v/1 b/ge/w/1", None, [0, 0, 1, 2]),
        ("a/smith/1 a/smith/2 b/jones/1", "file", None),
        ("a/u/1 a/v/1 b/u/1 b/v/1", "folder", [0, 1, 0, 1]),
    ],
)
def test_subfolders_are_patients_where_that_is_plausible(folder, names, by, groups):
    data = folder(names, id_column=by)
    assert groups == (None if data.groups is None else as_written(data, data.groups))
    assert by or "took the folders" in data.notes[0]


def test_a_column_that_a_folder_lacks_is_an_error(folder):
    with pytest.raises(DataError, match="has no '1' to tell patients apart"):
        folder("a/1 b/1", id_column="1")
    with pytest.raises(DataError, match="has no 'folder' to tell patients apart"):
        folder("", id_column="folder")


def test_simulate_holds_patients_out_whole(tmp_path):
    random = np.random.default_rng(0)
    for patient in range(40):
        (own := tmp_path / "ab"[patient % 2] / f"p{patient}").mkdir(parents=True)
        look = random.integers(0, 250, (6, 6), np.uint8)
        for slice_ in range(4):
            Image.fromarray(look + slice_).save(own / f"{slice_}.png")
    data = read_dataset(tmp_path)
    assert simulate(data, 2, split="iid", groups=data.ids, kind="shown").federation.accuracy < 0.75
    _, _, units, notes = prepare(data.take(np.arange(8)), None, None, None, None, None, Schema())
    assert units is None
    assert "2 patients are too few" in notes[0]
