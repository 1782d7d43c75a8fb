"""Every command and its options."""

from argparse import SUPPRESS, Action, ArgumentParser
from collections.abc import Callable
from pathlib import Path
from typing import Any

from memfhe_cli import options
from memfhe_cli.options import add_json, add_kit, add_reading, count, listed, natural, positive
from memfhe_services.config import CloudConfig, GatewayConfig, PartyConfig

Add = Callable[..., object]


class _Commands:
    def __init__(self, parser: ArgumentParser) -> None:
        self._subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(
        self, name: str, handler: str, help: str, *shared: Callable[[ArgumentParser], Any]
    ) -> Add:
        """`handler` is module:function within `memfhe_cli.commands`."""
        parser = self._subparsers.add_parser(name, help=help, description=help, allow_abbrev=False)
        parser.set_defaults(handler=handler)
        for add_options in shared:
            add_options(parser)
        return parser.add_argument

    def group(self, name: str, help: str) -> "_Commands":
        return _Commands(self._subparsers.add_parser(name, help=help, description=help))


class _ShowVersion(Action):
    """argparse's own action needs the version up front, which would slow every command's start."""

    def __call__(self, parser: ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"memfhe {version('memfhe')}")
        parser.exit()


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="memfhe",
        description="Classify with several organisations' models while no data, model or "
        "individual answer is shared.",
    )
    parser.add_argument(
        "--version",
        action=_ShowVersion,
        nargs=0,
        default=SUPPRESS,
        help="show the release and exit",
    )
    commands = _Commands(parser)
    for add_commands in (_trying, _using, _serving, _organising, _data):
        add_commands(commands)
    return parser


def _trying(commands: _Commands) -> None:
    add = commands.add("demo", "demo:demo", "run the whole system on bundled digits", add_json)
    add("--rows", type=count, default=60, help="rows to classify under encryption (60)")
    add("--serve", action="store_true", help="stay up, and print the console's link")
    add("--provision", type=Path, metavar="DIR", help="only make trained kits, for docker-compose")

    add = commands.add(
        "simulate",
        "simulate:simulate",
        "show what a federation would gain, without servers",
        *(add_json, add_reading, options.add_scoring, options.add_training),
    )
    add("data", type=Path, metavar="TRAIN")
    add("--test", type=Path, help="default: a quarter of TRAIN, held out")
    add("--test-labels", type=Path, metavar="FILE", help="as --labels, for TEST")
    add("--parties", type=count, required=True, metavar="K")
    add("--split", choices=["by-class", "iid", "dirichlet"], default="by-class")
    add("--alpha", type=positive, default=0.5, help="dirichlet: less is more skewed (0.5)")
    add("--encrypted", type=natural, default=0, metavar="N", help="check N rows under encryption")
    add("--plot", type=Path, metavar="FILE", help="draw the results (PNG, SVG or PDF)")

    add = commands.add("bench", "bench:bench", "time the cloud on one row", add_json)
    add("--parties", type=listed(count), default=[2, 10], metavar="K,K")
    add("--bits", type=listed(options.bits), default=[16], metavar="B,B")
    add("--classes", type=count, default=10)
    add("--gates", action="store_true", help="also time the paper's gate circuit")


def _using(commands: _Commands) -> None:
    with_data = (add_kit, add_json, add_reading)
    add = commands.add(
        "train", "party:train", "train a party's model", *with_data, options.add_training
    )
    add("data", type=Path, metavar="DATA")

    add = commands.add("evaluate", "party:evaluate", "score a party's model alone", *with_data)
    add("data", type=Path, metavar="DATA")

    add = commands.add("predict", "user:predict", "classify rows under encryption", *with_data)
    add("data", type=Path, metavar="DATA")
    add("--output", type=Path, metavar="FILE", help="write the CSV here, not to standard output")
    add("--parties", type=listed(str), metavar="A,B", help="ask only these")
    add("--quorum", type=count, help="demand more parties than the federation's least")
    add("--deadline", type=positive, default=30, help="seconds for parties to vote (30)")
    add("--timeout", type=positive, default=600, help="seconds for the cloud, each query (600)")

    add = commands.add("keygen", "user:keygen", "make or replace a user's keys", add_kit, add_json)
    add("--replace", action="store_true", help="make new keys in place of the present ones")
    add("--protect", action="store_true", help="ask for a passphrase (or MEMFHE_NEW_PASSPHRASE)")

    commands.add("status", "user:status", "say what is wrong with which member", add_kit, add_json)


def _serving(commands: _Commands) -> None:
    services = commands.group("serve", "run one service")
    for name, config in (
        ("cloud", CloudConfig),
        ("party", PartyConfig),
        ("gateway", GatewayConfig),
    ):
        add = services.add(
            name,
            f"serve:{name}",
            f"run the {name}; each flag can also be set as MEMFHE_<FLAG>",
            add_kit,
            lambda parser, config=config: options.add_config(parser, config),  # type: ignore[misc]
        )
        add("--launcher-socket", type=int, help=SUPPRESS)

    add = services.add("scheduler", "serve:scheduler", "run the cloud's Dask scheduler", add_kit)
    add("--host", default="127.0.0.1")
    add("--port", type=count, default=8786)

    add = services.add("worker", "serve:worker", "run Dask workers for the cloud", add_kit)
    add("--scheduler", required=True, metavar="tls://HOST:PORT")
    add("--workers", type=count, metavar="N", help="processes (default: one for each core)")

    add = commands.add("up", "serve:up", "run all of a federation's services on this machine")
    add("folder", type=Path, metavar="DIR")


def _organising(commands: _Commands) -> None:
    add = commands.add(
        "init", "organise:init", "found a federation", add_json, add_reading, options.add_scoring
    )
    many = {"action": "append", "default": []}
    add("folder", type=Path, metavar="DIR")
    add("--like", type=Path, metavar="DATA", help="a sample, or a summary; repeatable", **many)
    add("--parties", type=listed(str), default=[], metavar="A,B", help="parties to make kits for")
    add("--users", type=listed(str), metavar="A,B", help="users to make kits for (default: user)")
    add("--member", type=Path, metavar="REQUEST", help="one with its own kit; repeatable", **many)
    add("--address", type=options.assignment, metavar="NAME=URL", help="repeatable", **many)
    add("--classes", type=listed(str), default=[], metavar="A,B", help="besides the sample's")
    add("--quorum", type=count, help="the least number of votes (default: a majority)")
    add("--no-tls", action="store_true", help="plain HTTP, for a network that you trust")
    add("--compose", action="store_true", help="also write DIR/docker-compose.yml")
    add("--data", type=options.assignment, metavar="PARTY=DIR", help="to mount; repeatable", **many)

    add = commands.add("identity", "organise:identity", "make your own kit, at home", add_kit)
    add("--name", required=True)
    add("--role", choices=["cloud", "party", "user"], required=True)
    add("--address", metavar="URL", help="where the others reach you; a user has none")

    add = commands.add("join", "organise:join", "take a federation file into a kit", add_kit)
    add("file", type=Path, metavar="FEDERATION_FILE")
    add("--fingerprint", help="refuse the file unless it has this fingerprint")

    members = commands.group("member", "add or remove a member, or renew certificates")
    add = members.add("add", "organise:add", "add a member from its join request")
    add("folder", type=Path, metavar="DIR")
    add("request", type=Path, metavar="REQUEST")
    add("--quorum", type=count, help="also change the least quorum")

    add = members.add("remove", "organise:remove", "remove a member")
    add("folder", type=Path, metavar="DIR")
    add("name", metavar="NAME")
    add("--quorum", type=count, help="also change the least quorum")

    add = members.add("renew", "organise:renew", "issue new certificates")
    add("folder", type=Path, metavar="DIR")
    add("names", nargs="*", metavar="NAME", help="default: all")
    add("--days", type=count, default=365)

    add = commands.add("cluster", "organise:cluster", "make the cloud's Dask credentials", add_kit)
    add("folder", type=Path, metavar="DIR", help="the kit to make for the scheduler and workers")


def _data(commands: _Commands) -> None:
    add = commands.add("inspect", "data:inspect", "show how a file is read", add_json, add_reading)
    add("data", type=Path, metavar="DATA")

    add = commands.add(
        "summarise", "data:summarise", "export what `init` needs of data", add_reading
    )
    add("data", type=Path, metavar="DATA")
    add("--output", type=Path, required=True, metavar="FILE")

    features = commands.group("features", "turn images or heartbeats into rows")
    add = features.add("images", "data:images", "features from ONNX networks", add_json)
    add("folder", type=Path, metavar="DIR")
    add("--network", type=Path, action="append", required=True, metavar="ONNX", help="repeatable")
    add("--output", type=Path, required=True, metavar="NPZ")
    add("--size", type=count, default=224, help="for a network that takes any size (224)")
    add("--mean", type=float, nargs=3, metavar=("R", "G", "B"), help="default: ImageNet's")
    add("--deviation", type=positive, nargs=3, metavar=("R", "G", "B"), help="default: ImageNet's")

    add = features.add(
        "beats", "data:beats", "windows of R-R intervals", add_json, options.add_file_form
    )
    add("data", type=Path, metavar="DATA")
    add("--output", type=Path, required=True, metavar="NPZ")
    add("--column", help="the column of intervals")
    add("--label", metavar="COLUMN", help="each beat's label, if there is one")
    add("--group", action="append", default=[], metavar="COLUMN", help="tells recordings apart")
    add("--history", type=natural, default=216, metavar="D", help="earlier beats in a window (216)")
    add("--threshold", type=positive, default=4.0, help="in units of 1.483 × MAD (4)")
