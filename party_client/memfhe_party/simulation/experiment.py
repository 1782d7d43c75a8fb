"""An experiment is all that a simulation was asked for, once its rows have been read."""

from collections.abc import Mapping
from dataclasses import dataclass

from memfhe.arrays import Integers
from memfhe.data import Dataset
from memfhe.methods.choices import Choices
from memfhe.methods.interface import Method
from memfhe_party.simulation.audit import audit_sites
from memfhe_party.simulation.leaks import note_leaks
from memfhe_party.simulation.results import Audit
from memfhe_party.simulation.serving import Lineup, suggest_serving
from memfhe_party.simulation.splits import Split


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """The rows' `ids` are any real sites, and the `groups` of the data are its patients."""

    method: type[Method]
    choices: Choices
    data: Dataset
    test: Dataset | None  # if it is not held out of the data
    units: Integers | None  # each row's patient, if some have several rows
    imagined: int | None  # the number of parties, if the sites are not real
    split: Split
    alpha: float
    seeds: range  # one for each shuffling
    lineup: Lineup | None  # if some sites are to contribute
    encrypted: int
    audit: bool
    strict: bool
    notes: list[str]

    @property
    def serving_parties(self) -> tuple[str, ...]:
        return self.lineup.parties if self.lineup else ()

    def checks(self, classed: Dataset, rows: Mapping[str, int]) -> tuple[Audit | None, list[str]]:
        """Return any audit of sites with so many training `rows`, and notes on them and on leaks.

        `classed` is the data with classes as its labels.
        """
        notes = [] if classed.encoder else note_leaks(classed, self.units, self.test is None)
        if self.lineup:
            notes += self.lineup.notes()
        elif self.imagined is None:
            notes += suggest_serving(self.method, len(rows))
        if not self.audit:
            return None, notes
        audit, more = audit_sites(self.data, rows, self.lineup, self.choices, self.seeds[0])
        return audit, notes + more
