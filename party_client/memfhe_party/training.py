"""Taking a method's steps at a party, and storing what they make in its kit."""

from dataclasses import replace

from memfhe.arrays import Array
from memfhe.data import Dataset, ReadOptions
from memfhe.methods.choices import Choices
from memfhe.methods.interface import Method
from memfhe.methods.steps import Site, Summarised, Trained
from memfhe.methods.value_noise import Privacy
from memfhe.protocol.members.kit import Kit
from memfhe_party.remembering import remember

__all__ = ["Privacy", "note_trained_on", "summarise_into", "train_kit"]


def summarise_into(
    kit: Kit, method: type[Method], site: Site, choices: Choices, options: ReadOptions
) -> Summarised:
    """Write the party's join request with a summary of rows that are read under these options."""
    with kit.training():
        made = method.summarise(site, choices, kit.holdings())
        with method.storing(kit.path):
            if made.memory:
                made.memory.save(kit.path / made.memory.FILE)
            kit.export_request(made.summary)
            remember(kit.path, options)
    return made


def train_kit(
    kit: Kit, data: Dataset, choices: Choices, options: ReadOptions | None = None
) -> Trained:
    """Train on labelled rows, and put the model in place of the kit's. The kit remembers any
    `options` that they were read under."""
    method = kit.method
    choices = replace(choices, shows_rows="shown-rows" not in kit.policy.refuses)
    with kit.training(), method.storing(kit.path):
        trained = method.train(data, choices, held := kit.holdings())
        files = {method.model_file: trained.model, trained.memory.FILE: trained.memory}
        for name, content in files.items():
            if content is not held.memory:
                content.save(kit.path / name)
        if trained.summary:
            kit.export_request(trained.summary)
        if options:
            remember(kit.path, options)
    if trained.summary and trained.awaited:
        note = (
            f"send {kit.request_to_send} to the organiser, for `memfhe revise take-in`; "
            f"until then, {trained.awaited}"
        )
        choices.tell(note)
        trained.notes.append(note)
    return trained


def note_trained_on(kit: Kit, rows: Array) -> list[str]:
    """Say why the party's accuracy on these raw rows may mislead."""
    memory = kit.memory
    return memory.note_trained_on(kit.name, kit.federation.settings, rows) if memory else []
