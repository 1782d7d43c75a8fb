"""Labels at a threshold are refused where the voters' share of the patients is out of reach."""

from types import SimpleNamespace

import pytest

from memfhe import create_federation
from memfhe.errors import InputError
from memfhe.protocol.members.kit import Kit
from memfhe_user.options import QueryOptions
from memfhe_user.query_setup import QuerySetup
from memfhe_user.results import voters_share


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_limits_on_the_voters_share(folder):
    kits = create_federation("fed", "a.csv", ["a", "b"], codebook="codebook.csv", release="labels")
    setup = QuerySetup.of(QueryOptions(threshold={"ill": 0.2}), Kit(kits["user"]).federation)

    def share(each):
        receipts = dict.fromkeys("ab", SimpleNamespace(share=each))
        return voters_share(SimpleNamespace(counted=["a", "b"]), setup, receipts)

    assert [share(0.025), share(25)] == [0.05, 50]
    for each, told in ((0.02, "4%"), (26, "5200%")):
        with pytest.raises(InputError, match=f"have {told} of the patients"):
            share(each)
