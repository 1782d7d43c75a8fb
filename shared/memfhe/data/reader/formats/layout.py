"""Tell by the names in a folder of images which files count, and what is a class or a patient."""

import re
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from pathlib import Path

from memfhe.data.names import label_key, listing
from memfhe.data.patients import FEWEST_PATIENTS, id_key
from memfhe.errors import DataError
from memfhe.remedies import option

_HIDDEN = (".", "__MACOSX", "@eaDir")
_MARKING = re.compile(r"(mask|seg|segmentation|(ground)?truth|label|annotation)s?|gt|ground|roi")
_IMAGES = re.compile(r"images?|imgs?")
_SPLIT = re.compile(r"(train|test|val|dev|eval|holdout)(ing|id|idation|uation)?(set|data|images)?")
_PATIENT_FOLDER = re.compile(r"(?i)(p|pt|pat|patient|sub|subj|subject)[\W_]*\d+")


def walk(folder: Path) -> tuple[list[Path], list[Path]]:
    """List the visible files, through linked folders too, and the links to no new place."""
    files, circles, seen, queue = [], [], set(folder.resolve().parents), deque([folder])
    while queue:
        if (real := (current := queue.popleft()).resolve()) in seen:
            circles.append(current.relative_to(folder))
            continue
        seen.add(real)
        try:
            entries = sorted(p for p in current.iterdir() if not p.name.startswith(_HIDDEN))
        except OSError as error:
            raise DataError(f"{current}: {error.strerror}") from None
        for path in entries:
            if not path.is_dir():
                files.append(path.relative_to(folder))
            else:  # links come last, so that a folder goes by its own name
                (queue.append if path.is_symlink() else queue.appendleft)(path)
    return sorted(files), circles


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def find_masks(paths: list[Path]) -> set[Path]:
    """Find the files that are the masks of others.

    A word alone proves nothing, since a class may be "mask" or "seg". A mask has a twin whose path
    lacks that word, or lies in a folder of masks beside one of images.
    """
    words = {path: _words(str(path.with_suffix(""))) for path in paths}
    marked = {path for path in paths if any(map(_MARKING.fullmatch, words[path]))}

    def bare(some: list[str]) -> tuple[str, ...]:
        return tuple(w for w in some if not _MARKING.fullmatch(w) and not _IMAGES.fullmatch(w))

    plain = [path for path in paths if path not in marked]
    twins, stems = {bare(words[path]) for path in plain}, {path.stem for path in plain}
    beside = {p.parent for path in plain for p in path.parents if _IMAGES.fullmatch(p.name.lower())}

    def is_mask(path: Path) -> bool:
        own = words[path]
        numbered = len(own) > 1 and own[-1].isdecimal() and _MARKING.fullmatch(own[-2])
        return bool({bare(own), bare(own[:-1] if numbered else own)} & twins) or any(
            _MARKING.fullmatch("".join(_words(p.name)))
            and (p.parent in beside or (p.name.lower() == "masks" and path.stem in stems))
            for p in path.parents
        )

    return set(filter(is_mask, marked))


def wrapper(paths: list[Path]) -> str:
    """Name a folder such as "images" that holds them all, which is no class and no patient."""
    top, *others = {path.parts[0] if path.parent.name else "" for path in paths}
    return top if _IMAGES.fullmatch(top.lower()) and not others else ""


def classes_of(folder: Path, paths: list[Path]) -> list[str] | None:
    """Return each image's top folder as its class, unless the images lie loose."""
    if len(loose := [str(path) for path in paths if len(path.parts) == 1]) == len(paths):
        return None
    tops = [path.parts[0] for path in paths]
    splits = {m[1]: top for top in sorted({*tops}) for m in map(_SPLIT.fullmatch, _words(top)) if m}
    nested = {path.parts[0] for path in paths if len(path.parts) > 2}
    if len(splits) > 1 or splits.get("train") in nested or {*tops} == nested & {*splits.values()}:
        first = splits.get("train", min(splits.values()))
        test = min({*splits.values()} - {first}, default="")
        also = f", and to simulate also {option('test', str(folder / test))}" if test else ""
        parts = f"{listing([*splits.values()])}, which are no classes"
        raise DataError(f"{folder} is divided into {parts}; give {folder / first}{also}")
    if loose:
        raise DataError(f"{folder}: {listing(loose)} should be in the folder of a class")
    return tops


def patient_folders(
    folders: list[tuple[str, ...]], classes: Sequence[str], notes: list[str]
) -> list[str]:
    """Return each image's folder at the first level that may hold patients, or "" if it has none.

    A few names that come again in other classes are scanners or the like, and so are the classes'.
    """
    for names in zip_longest(*folders, fillvalue=""):
        spread = Counter(name for name, _ in {*zip(names, classes, strict=True)} if name)
        common = len(spread) == 1 or 2 * sum(count > 1 for count in spread.values()) > len(spread)
        others = common and len(spread) < FEWEST_PATIENTS and not patient_folder(names)
        others |= {*map(label_key, spread)} <= {*map(label_key, classes)}
        role, way = ("neither classes nor patients", "folder") if others else ("patients", "file")
        if len(spread) > 1 or not others:
            advice = f"if that is wrong, say {option('id_column', way)}"
            notes.append(f"took the folders {listing(sorted(spread))} for {role}; {advice}")
        if not others:
            return [*names]
    return [""] * len(folders)


def patient_folder(folders: Sequence[str]) -> str:
    """Return the first of an image's folders whose own name says that it is a patient's, or ""."""
    return next(filter(_PATIENT_FOLDER.fullmatch, folders), "")


def known(names: Iterable[str]) -> list[str]:
    """Return names' keys, with "" for what an anonymiser leaves: a stock word, or one for all."""
    counts = Counter(filter(None, keys := [name and id_key(name) for name in names]))
    return [""] * len(keys) if len(counts) == 1 and counts.total() > max(len(keys) / 2, 1) else keys
