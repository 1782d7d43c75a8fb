"""`adapt`: blend a hospital's own model and prevalence into a user's answers."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from pathlib import Path

from memfhe.errors import InputError
from memfhe_cli.options.common import add_json, add_kit, kit_from
from memfhe_cli.options.reading import add_reading, read, read_options
from memfhe_cli.output import note, report


def add_options(parser: ArgumentParser) -> None:
    add_kit(parser)
    add_json(parser)
    add_reading(parser)
    add = parser.add_argument
    add("data", type=Path, nargs="?", metavar="DATA", help="your own patients, with their labels")
    add("--remove", action="store_true", help="instead, delete what the kit has of them")
    words = "refuse a sample that cannot be right, such as one chosen by its outcome (the default)"
    add("--strict", action=BooleanOptionalAction, default=True, help=words)


def run(arguments: Namespace) -> None:
    from memfhe_user.adapting import adapt_kit

    if bool(arguments.data) == arguments.remove:
        raise InputError("give DATA, or else --remove")
    kit = kit_from(arguments, "user")
    if arguments.remove:
        kit.adaptation_file.unlink(missing_ok=True)
        report(arguments, {"adapted": False}, "The kit's answers are the federation's alone.")
        return
    data = read(arguments.data, read_options(arguments), kit.schema())
    adaptation, notes = adapt_kit(kit, data, data.required_labels(), strict=arguments.strict)
    note(*notes)
    counts = zip(kit.federation.settings.classes, adaptation.counts, strict=True)
    rows, classes = sum(adaptation.counts), {name: count for name, count in counts if count}
    fields = {"adapted": True, "rows": rows, "classes": classes}
    report(
        arguments,
        fields | {"own_share": adaptation.share, "notes": [*data.notes, *notes]},
        f"Adapted to {rows} rows. Each answer now has your prevalence, and is "
        f"{adaptation.share:.0%} your own model's; --no-adapt asks without them.",
        f"Guard {kit.adaptation_file} like those rows.",
    )
