"""What the helper's step and the host's have in common."""

from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from memfhe.contributing.envelopes import Task
from memfhe.contributing.inbox import Arrival, Desk, Inbox
from memfhe.contributing.sifting import Sifted, sift
from memfhe.errors import InputError, MemfheError
from memfhe.methods.contributors import Pool
from memfhe.remedies import option


@dataclass(frozen=True)
class Pooling:
    """This is what a party has done with some contributions.

    Attributes
    ----------
    task : {"helper", "host"}
    counted : list of str
        The sites whose contributions this run has counted, or in a dry run would count.
    pools : list of str
        The names of the pools, which a rerun gives again.
    files : list of paths
        What to send: the helper's total to the host, and the host's requests to the organiser.
    """

    task: Task
    counted: list[str]
    pools: list[str]
    files: list[Path]


@dataclass(frozen=True)
class Run:
    desk: Desk
    inbox: Inbox
    strict: bool
    dry_run: bool
    tell: Callable[..., None]

    def sifted(self, task: Task, own: Sequence[Pool], besides: Container[str] = ()) -> Sifted:
        """Sift the contributions for this task, `besides` those with these ids, and name any that
        need not be counted."""
        kit = self.desk.kit
        arrivals = [one for one in self.inbox.contributions if one.listed.id not in besides]
        found = sift(
            [arrival for arrival in arrivals if arrival.task == task], own, self.desk.hiding
        )
        others = [f"{a} has {kit.name} as its {a.task}" for a in arrivals if a.task != task]
        found.faults[:0] = self.inbox.faults + others
        self.tell(*self.inbox.notes, *found.notes)
        for name, some in found.counted.items():
            kept = f", whose total is {path}" if (path := self.kept_total(name)).exists() else ""
            paths = ", ".join(str(arrival.path) for arrival in some)
            self.tell(f"counted already in the pool {name}{kept}, and not again: {paths}")
        return found

    def refuse(self, faults: Sequence[str], doubts: Sequence[str] = ()) -> None:
        """A pool cannot be changed later, so by default none is made while anything is amiss."""
        if self.strict and (faults or doubts):
            ways = ["leaves out what cannot be counted"] if faults else []
            ways += ["counts what is only doubtful"] if doubts else []
            raise InputError(
                f"{itemised('nothing was counted, and no noise was drawn', [*faults, *doubts])}\n"
                f"Mend or remove those files, or give {option('strict', False)}, which "
                f"{' and '.join(ways)}"
            )
        self.tell(*(f"left out: {fault}" for fault in faults), *doubts)

    def kept_total(self, name: str) -> Path:
        """A helper keeps each total, which is also its record of what it has counted."""
        return self.desk.kit.pools_folder / f"{name}.total.json"

    @contextmanager
    def storing(self) -> Iterator[None]:
        try:
            self.desk.kit.pools_folder.mkdir(exist_ok=True)
            yield
        except OSError as error:
            raise MemfheError(
                f"{error.filename or 'a file'}: {error.strerror}. Mend that, and run the same "
                "command again; it finishes the work, and counts no contribution twice"
            ) from error


def pool_of(arrivals: Sequence[Arrival], host: str, helper: str) -> Pool:
    listed = sorted((a.listed for a in arrivals), key=lambda one: (one.name, one.number, one.id))
    return Pool(host=host, helper=helper, contributions=listed)


def itemised(what: str, lines: Sequence[str]) -> str:
    return "\n- ".join([f"{what}:", *lines]) if lines else what
