"""Made-up contributors to a study of two parties, with real files and no services."""

from pathlib import Path

from memfhe_cli.main import main
from tests.private.cohorts import cohort, write
from tests.study.models import Study, run


class Contributing(Study):
    """Its host is a, and its helper b. The sites' files arrive in the folder `inbox`."""

    def __init__(self, home, sites=None, *flags, **more):
        super().__init__(home, sites or {n: cohort(600, ord(n)) for n in "ab"}, *flags, **more)
        self.inbox.mkdir()

    @property
    def inbox(self):
        return self.home / "inbox"

    @property
    def total(self):
        return self.home / "total.json"

    def contributing(self, name, data=None, *flags, file=None):
        """Return the command by which a site contributes these rows, or else its last ones."""
        rows = self.home / f"{name}.csv"
        if data is not None:
            write(rows, data)
        federation = self.folder / "federation.json"
        return [
            *("contribute", str(rows), f"--kit={self.home / name}", "--host=a", "--helper=b"),
            *(f"--federation={federation}", f"--fingerprint={self.federation.fingerprint}"),
            *(f"--output={self.inbox / (file or name)}.json", *map(str, flags)),
        ]

    def contribute(self, name, data=None, *flags, file=None):
        run(*self.contributing(name, data, *flags, file=file))
        return self.inbox / f"{file or name}.json"

    def helping(self, *files):
        given = map(str, files or [self.inbox])
        return ["pool", *given, f"--kit={self.home / 'b'}", f"--output={self.total}"]

    def hosting(self, *files):
        return ["pool", *map(str, files or [self.inbox, self.total]), f"--kit={self.home / 'a'}"]

    def requests(self):
        return sorted(Path(self.home, "a", "pools").glob("*.request.json"))

    def pool(self):
        """Pool all that is new in the inbox, and have the organiser take it in."""
        before = self.requests()
        assert main(self.helping()) == main(self.hosting()) == 0
        (request,) = {*self.requests()} - {*before}
        run("revise", "take-in", self.folder, request, "--offline")
        self.hand_out()
        return request
