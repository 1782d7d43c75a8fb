from argparse import Namespace

from memfhe.errors import InputError
from memfhe_cli.options.common import DATA, JSON, KIT, STRICT, kit_from
from memfhe_cli.options.declaring import switch, takes
from memfhe_cli.options.reading import READING, read, read_options
from memfhe_cli.output import note, report


@DATA.but("your own patients, with their labels", nargs="?")
@takes(KIT, JSON, *READING)
@switch("--remove", "instead, delete what the kit has of them")
@STRICT.but("refuse a sample that cannot be right, such as one chosen by its outcome")
def run(arguments: Namespace) -> None:
    from memfhe_user.adapting import adapt_kit, check_adaptable

    if bool(arguments.data) == arguments.remove:
        raise InputError("give DATA, or else --remove")
    kit = kit_from(arguments, "user")
    if arguments.remove:
        kit.adaptation_file.unlink(missing_ok=True)
        report(arguments, {"adapted": False}, "The kit's answers are the federation's alone.")
        return
    check_adaptable(kit)  # before the rows are read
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
