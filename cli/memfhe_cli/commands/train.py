import time
from argparse import Namespace

from memfhe_cli.options.common import DATA, JSON, KIT, STRICT, kit_from
from memfhe_cli.options.declaring import Subject, on_or_off, switch, takes
from memfhe_cli.options.kind import SPEND, choices_from, method_from
from memfhe_cli.options.reading import FORGETTING, PATIENTS, READING, read_remembering
from memfhe_cli.options.training import MODEL, NOISE, note_unused_training
from memfhe_cli.output import report


@takes(DATA, KIT)
@switch("--add", "a private party: count the new patients in DATA, at no cost in ε")
@takes(SPEND, JSON, STRICT, *READING, FORGETTING, *PATIENTS, *MODEL, *NOISE)
@switch("--trust-statistics", "train although the class statistics look made up", Subject.CHECKS)
@on_or_off("--autoencoders", "without them, fit only the weights for hidden rows", Subject.MODEL)
def run(arguments: Namespace) -> None:
    from memfhe.data.names import counted
    from memfhe_party.training import train_kit

    kit = kit_from(arguments, "party")
    choices = choices_from(arguments, method_from(arguments, kit.method.kind))
    if choices.model:
        note_unused_training(arguments, kit.federation.settings.mapping)
    data, options = read_remembering(arguments, kit, trains=True)
    start = time.perf_counter()
    trained = train_kit(kit, data, choices, options)
    seconds, size = time.perf_counter() - start, kit.model_file.stat().st_size
    result = f"{kit.model_file} ({size / 1e6:.1f} MB)"
    if spent := trained.memory.spent():
        result = f"{kit.model_file} has its noisy sums, and has spent ε = {spent:g}"
    elif kit.federation.hiding:
        result += ", with weights for hidden rows"
    classes = None if data.time or data.number else data.class_counts()
    fields = {
        "rows": len(data),
        "classes": classes,
        "seconds": seconds,
        "model_bytes": size,
        "notes": [*data.notes, *trained.notes],
        "epsilon_spent": spent,
        "patients": trained.patients,
        "left_out": trained.left_out,
    }
    rows = f"{len(data)} rows of {len(classes)} classes" if classes else f"{len(data)} rows"
    what = f"Trained on {rows} in {seconds:.1f} s"
    if trained.left_out is not None:
        added = counted(trained.patients or 0, "new patient")
        what = f"Added {added}, and left out {trained.left_out} who had been counted before"
    report(arguments, fields, f"{what}: {result}")
