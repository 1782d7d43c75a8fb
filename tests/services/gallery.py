"""A real federation that hides images. Each party makes its own kit, from its own folder."""

from memfhe.founding.folder import free_ports
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from tests.harness import Stage, first_join
from tests.images.pictures import write_folder

HELD = {"a": ("bar", "ring"), "b": ("post", "ring")}


class Gallery(Stage):
    """Party b trains no autoencoders."""

    def __init__(self, homes, encoder="pixels", count=150):
        self.homes, self.folder = homes, homes / "federation"
        for (name, shapes), port in zip(HELD.items(), free_ports(), strict=False):
            data = write_folder(homes / f"{name}-images", count, ord(name), shapes)
            who = (f"--kit={homes / name}", f"--name={name}", "--role=party")
            way = f"--address=https://127.0.0.1:{port}"
            self.run("identity", *who, way, "--data", data, "--encoder", encoder, "--kind=hidden")
        requests = [f"--member={self.kit(name).request_to_send}" for name in HELD]
        self.run("init", self.folder, *requests, "--users=alice", "--kind=hidden")
        for name, flags in zip(HELD, ([], ["--no-autoencoders"]), strict=True):
            self.run("join", *first_join(self.folder), "--kit", homes / name)
            self.run("train", homes / f"{name}-images", "--kit", homes / name, *flags)
        self.organiser = Organiser(self.folder)
        self.settings = self.organiser.federation.settings
        self.prepare()

    def kit(self, name):
        return Kit((self.homes if name in HELD else self.folder) / name)
