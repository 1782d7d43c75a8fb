"""`bench`."""

from argparse import Namespace

from memfhe.crypto.votes import VoteLayout
from memfhe.errors import InputError
from memfhe_cli.output import note, report, table
from memfhe_cli.timing import cloud_seconds, gate_seconds
from memfhe_services.config import available_cores


def bench(arguments: Namespace) -> None:
    parties = arguments.parties
    if arguments.gates and min(parties) < 2:
        raise InputError("the gate circuit needs two parties or more")
    results = []
    for bits in arguments.bits:
        note(f"timing the tournament at {bits} bits")
        ours = cloud_seconds(VoteLayout(bits, arguments.classes), parties)
        if arguments.gates:
            note(f"timing the gate circuit at {bits} bits")
        gates = gate_seconds(bits, parties) if arguments.gates else [None] * len(parties)
        results += [
            {"parties": count, "bits": bits, "seconds": seconds, "gate_seconds": gate}
            for count, seconds, gate in zip(parties, ours, gates, strict=True)
        ]
    rows = (
        [*r.values(), r["gate_seconds"] and f"{r['gate_seconds'] / r['seconds']:.1f}"]
        for r in results
    )
    report(
        arguments,
        {"results": results, "cores": available_cores()},
        table(["parties", "bits", "seconds", "gate seconds", "ratio"], rows),
    )
