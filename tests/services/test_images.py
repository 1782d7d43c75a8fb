"""Hidden images through real services, from the parties' folders to every way of asking."""

from contextlib import closing

import numpy as np
import pytest
from PIL import Image

from memfhe import FederatedClassifier
from memfhe.errors import QuorumError
from tests.data.test_dicom import dicom
from tests.harness import assert_problem
from tests.images.pictures import pictures, write_folder
from tests.services.gallery import HELD, Gallery

STACK, LABELS = pictures(12, seed=5)


def upload(gallery, content):
    return gallery.call("alice", "alice", "POST /v1/predict", files={"file": ("scan", content)})


def test_python_takes_plain_images_and_the_parties_get_none(gallery):
    with gallery.client() as client:
        found = client.predict([*map(Image.fromarray, STACK)])
        assert found.labels == gallery.expected_hidden(STACK) == LABELS
        assert (found.hidden, found.circuit, found.notes) == (True, "summed", [])
        with pytest.raises(QuorumError, match="no autoencoders"):
            client.predict(STACK, show_rows=True, circuit="packed")
    assert FederatedClassifier(gallery.folder / "alice").score(STACK[:3], LABELS[:3]) == 1


def test_the_commands_take_folders(gallery, memfhe, tmp_path):
    folder, kit = write_folder(tmp_path / "new", 6, seed=6), ("--kit", gallery.folder / "alice")
    assert memfhe("evaluate", folder, *kit, "--json")["accuracy"] == 1
    assert memfhe("predict", folder / "ring/2.png", *kit, "--json")["labels"] == ["ring"]
    negatives = write_folder(tmp_path / "negatives", 3, shade=lambda grey: 255 - grey)
    assert "look inverted" in memfhe("predict", negatives, *kit, status=2)
    memfhe("predict", negatives, *kit, "--no-strict", "--output", tmp_path / "labels.csv")
    assert (tmp_path / "labels.csv").read_text().splitlines()[1].startswith("bar/0.png,")


def test_the_gateway_takes_dicom_and_rows_of_pixels(gallery):
    reply = upload(gallery, dicom(255 - STACK[1], "MONOCHROME1", PatientID="MRN-4711"))
    assert (reply.json()["labels"], reply.json()["hidden"]) == (["post"], True)
    assert "4711" not in reply.text + str(gallery.audit("alice"))
    assert_problem(upload(gallery, b"age,weight\n50,80\n"), 422, "takes images")
    rows = {"rows": STACK[:3].reshape(3, -1).tolist()}
    assert (
        gallery.call("alice", "alice", "POST /v1/predict", json=rows).json()["labels"] == LABELS[:3]
    )
    about = gallery.call("alice", "alice", "GET /v1/federation").json()
    assert (about["encoder"], about["image"]) == ("pixels", [28, 28])


@pytest.mark.deployment
@pytest.mark.timeout(900)
def test_dinov2_from_folders_to_the_gateway(tmp_path):
    with closing(Gallery(tmp_path, "dinov2-small", count=60)) as gallery:
        gallery.run("join", "--kit", gallery.folder / "alice", "--encoder=dinov2-small")
        gallery.start("cloud", *HELD, "alice")
        labels = [upload(gallery, dicom(np.array(grey))).json()["labels"][0] for grey in STACK[:3]]
        assert labels == gallery.expected_hidden(STACK[:3]) == LABELS[:3]
