import numpy as np
import pytest
from numpy.testing import assert_allclose
from onnx import TensorProto, helper, save
from PIL import Image

from memfhe.data import read_dataset
from memfhe.data.export import predictions_csv
from memfhe.data.pipelines.beats import clean_windows, find_artefacts


def mean_colour_network(path, shape, axes):
    graph = helper.make_graph(
        [helper.make_node("ReduceMean", ["image"], ["features"], axes=axes)],
        "mean colour",
        [helper.make_tensor_value_info("image", TensorProto.FLOAT, shape)],
        [helper.make_tensor_value_info("features", TensorProto.FLOAT, None)],
    )
    save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=8), path)
    return path


def test_several_networks_features_are_concatenated(tmp_path, memfhe):
    for colour in ("blue", "red"):
        (tmp_path / "images" / colour).mkdir(parents=True)
        Image.new("RGB", (9, 5), colour).save(tmp_path / "images" / colour / "1.png")
    first = mean_colour_network(tmp_path / "first.onnx", ["n", 3, 4, 4], [2, 3])
    last = mean_colour_network(tmp_path / "last.onnx", [1, "h", "w", 3], [1, 2])
    command = ("features", "images", tmp_path / "images", "--output", tmp_path / "out.npz")
    memfhe(*command, "--network", first, "--network", last)
    data = read_dataset(tmp_path / "out.npz")
    red = (np.array([1, 0, 0]) - [0.485, 0.456, 0.406]) / [0.229, 0.224, 0.225]
    assert_allclose(data.rows[1], [*red, *red], rtol=1e-3)
    assert (list(data.labels), data.ids[1]) == (["blue", "red"], "red/1.png")
    assert "not an ONNX" in memfhe(*command, "--network", tmp_path / "out.npz", status=2)


@pytest.mark.parametrize(("beat", "artefact"), [(859, False), (860, True), (np.nan, True)])
def test_the_filter_measures_in_units_of_the_mad(beat, artefact):
    intervals = np.array([790, 790, 790, 800, 800, 800, 810, 810, beat])  # 4 × 1.483 × 10 = 59.3
    assert find_artefacts(intervals).tolist() == [False] * 8 + [artefact]


def test_windows_leave_out_artefacts():
    intervals = np.array([800, 810, 790, 1600, 805, 795, 800, 810.0])
    assert clean_windows(intervals, history=2).tolist() == [[2, 1, 0], [6, 5, 4], [7, 6, 5]]


def test_windows_stay_within_a_recording(tmp_path, memfhe):
    (tmp_path / "rr.csv").write_text(
        "who;rr;state\n1;800;a\n1;810,5;b\n2;600;a\n2;610;a\n2;620;a\n"
    )
    command = ("features", "beats", tmp_path / "rr.csv", "--output", tmp_path / "out.npz")
    memfhe(*command, "--column", "rr", "--label", "state", "--group", "who", "--history", 1)
    data = read_dataset(tmp_path / "out.npz")
    assert data.rows.tolist() == [[810.5, 800], [610, 600], [620, 610]]
    assert (data.features, list(data.labels)) == (("rr0", "rr1"), ["b", "a", "a"])
    assert "--column" in memfhe(*command, status=2)
    assert "--history" in memfhe(*command, "--column", "rr", status=2)


def test_exported_text_is_never_a_formula():
    found = predictions_csv(["=1+1", "@x", "-1", "+a", "a,b"], None)
    assert found.splitlines() == ["label", "'=1+1", "'@x", "-1", "'+a", '"a,b"']


def test_a_network_sees_scans_through_a_window(tmp_path, memfhe):
    (tmp_path / "scans").mkdir()
    for name, value in (("1.tif", -1000), ("2.tif", -800)):
        Image.fromarray(np.full((4, 4), value, np.int32)).save(tmp_path / "scans" / name)
    network = mean_colour_network(tmp_path / "mean.onnx", ["n", 3, 4, 4], [2, 3])
    command = ("features", "images", tmp_path / "scans", "--output", tmp_path / "out.npz")
    command += ("--network", network, "--mean", 0, 0, 0, "--deviation", 1, 1, 1)
    assert "--window -1000 -800" in memfhe(*command, status=2)
    memfhe(*command, "--window", -1000, 0)
    assert_allclose(np.load(tmp_path / "out.npz")["X"][:, 0], [0, 0.2], atol=1e-6)


def test_a_signed_id_stays_text_unless_it_is_the_same_as_a_number():
    found = predictions_csv(["+1"] * 6, ["+0012", "-007", "+4412", "-1.50", "-7", "007"])
    ids = ["'+0012", "'-007", "'+4412", "'-1.50", "-7", "007"]
    assert found.splitlines()[1:] == [f"{text},+1" for text in ids]
