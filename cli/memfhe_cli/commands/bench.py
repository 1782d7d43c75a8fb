from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from typing import Any, get_args

from memfhe.crypto.names import Release
from memfhe.errors import InputError
from memfhe_cli.options.asking import query_option
from memfhe_cli.options.common import JSON, note_unused
from memfhe_cli.options.declaring import Option, Subject, switch, takes
from memfhe_cli.options.values import count, listed, score_bits
from memfhe_cli.output import note, report, table
from memfhe_services.scaffold.config import available_cores

_KEYS = ("parties", "bits", "seconds", "gate_seconds", "circuit")


@takes(query_option("circuit").but(subject=Subject.MAIN), JSON)
@Option("--parties K,K", "the numbers of parties", type=listed(count), default=[2, 10])
@Option("--bits B,B", "the bits of a score", type=listed(score_bits), default=[16])
@Option("--classes N", "the number of classes", default=10)
@Option("--rows N", "time so many rows together", default=1)
@Option("--release", "for hidden rows", choices=get_args(Release), default="labels")
@switch("--gates", "also time the paper's gate circuit, on one row")
def run(arguments: Namespace) -> None:
    from memfhe.crypto.circuits import HIDING_CIRCUIT, cheapest, circuit_named
    from memfhe.crypto.votes import Shape
    from memfhe_cli.timing.offline import OfflineCloud, offline_cloud
    from memfhe_cli.timing.seconds import gate_seconds, hidden_seconds, median_seconds

    parties = arguments.parties
    if arguments.gates and (min(parties) < 2 or arguments.rows > 1):
        raise InputError("the gate circuit needs two parties or more, and is timed on one row")
    hidden = arguments.circuit == HIDING_CIRCUIT.name
    if arguments.release == "scores" and not hidden:
        raise InputError(f"only the {HIDING_CIRCUIT.name} circuit releases scores")
    if hidden and not arguments.gates:
        note_unused(arguments, f"on the {arguments.circuit} circuit", "--bits")
    among = None if hidden or arguments.circuit == "auto" else [circuit_named(arguments.circuit)]

    def timer(shape: Shape) -> tuple[str, Callable[[OfflineCloud], float]]:
        """Return the circuit and its timer, or refuse a shape before any work is done."""
        if hidden:
            HIDING_CIRCUIT.vote_bytes(replace(shape, rows=1))
            return arguments.circuit, lambda cloud: hidden_seconds(cloud, shape)
        name = cheapest(shape, among).name
        return name, lambda cloud: median_seconds(cloud, shape, name)

    results: list[dict[str, Any]] = []
    for bits in arguments.bits:
        shapes = [
            Shape(bits, arguments.classes, arguments.rows, k, arguments.release) for k in parties
        ]
        circuits, timers = zip(*map(timer, shapes), strict=True)
        note("timing the cloud" if hidden else f"timing the cloud at {bits} bits")
        with offline_cloud(shapes[0]) as cloud:
            ours = [seconds(cloud) for seconds in timers]
        if arguments.gates:
            note(f"timing the gate circuit at {bits} bits")
        gates = gate_seconds(bits, parties) if arguments.gates else [None] * len(parties)
        for voters, *found in zip(parties, ours, gates, circuits, strict=True):
            results.append(dict(zip(_KEYS, (voters, bits, *found), strict=True)))
    rows = (
        [*r.values(), r["gate_seconds"] and f"{r['gate_seconds'] / r['seconds']:.1f}"]
        for r in results
    )
    report(
        arguments,
        {"results": results, "rows": arguments.rows, "cores": available_cores()},
        table(["parties", "bits", "seconds", "gate seconds", "circuit", "ratio"], rows),
    )
