"""What the names in a folder of images say: which files count, and what is a class or a patient."""

import re
from collections import Counter, deque
from collections.abc import Sequence
from pathlib import Path

from memfhe.arrays import Integers
from memfhe.data.names import counted, label_key, listing
from memfhe.data.patients import FEWEST_PATIENTS, id_key, joined
from memfhe.errors import DataError
from memfhe.remedies import option

_HIDDEN = (".", "__MACOSX", "@eaDir")
_MASK = re.compile(r"masks?|seg(s|mentations?)?")
_MARKING = re.compile(rf"{_MASK.pattern}|gt|ground|truths?|groundtruths?|labels?|annotations?|roi")
_IMAGES = re.compile(r"images?|imgs?")
_SPLIT = re.compile(r"(train|test|val|dev|eval|holdout)(ing|id|idation|uation)?(set|data|images)?")
_NO_PATIENT = re.compile(
    r"(?i)(scanner|site|hospital|clinic|cent(er|re)|device|machine|camera|batch|part|fold|images?)"
    r"([\W_]*\d+|[\W_]+[a-z]+|[a-z])?"
)
_NUMBERED = re.compile(r"(?i)(p|pt|pat|patient|s|sub|subj|subject|case|id)[\W_]*\d+")
_PATIENT_FOLDER = re.compile(r"(?i)(p|pt|pat|patient|sub|subj|subject)[\W_]*\d+")


def walk(folder: Path) -> tuple[list[Path], list[str]]:
    """The visible files, through linked folders too, and the links that lead to no new place."""
    files, circles, seen, queue = [], [], set(folder.resolve().parents), deque([folder])
    while queue:
        if (real := (current := queue.popleft()).resolve()) in seen:
            circles.append(str(current.relative_to(folder)))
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


def find_masks(paths: list[Path]) -> tuple[set[Path], list[Path]]:
    """The files that are the masks of others, and those that are only named like masks.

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

    masks = set(filter(is_mask, marked))
    return masks, [p for p in sorted(marked - masks) if any(map(_MASK.fullmatch, words[p]))]


def without_wrapper(paths: list[Path]) -> list[Path]:
    """A folder "images" that holds them all is no class and no patient."""
    top = paths[0].parts[0]
    wrapped = _IMAGES.fullmatch(top.lower()) and all(p.parts[:-1][:1] == (top,) for p in paths)
    return [path.relative_to(top) for path in paths] if wrapped else paths


def classes_of(folder: Path, paths: list[Path], notes: list[str]) -> list[str] | None:
    """The top folders, unless the images lie loose."""
    if len(loose := [str(path) for path in paths if len(path.parts) == 1]) == len(paths):
        return None
    tops = [path.parts[0] for path in paths]
    found = ((top, _SPLIT.fullmatch(word)) for top in dict.fromkeys(tops) for word in _words(top))
    splits = {top: split[1] for top, split in found if split}
    nested = {path.parts[0] for path in paths if len(path.parts) > 2}
    train, test = (next((t for t in splits if splits[t] == k), None) for k in ("train", "test"))
    if len({*splits.values()}) > 1 or train in nested or (len({*tops}) == 1 and nested & {*splits}):
        first = train or min(splits)
        test = test or next((top for top in splits if top != first), None)
        raise DataError(
            f"{folder} is divided into {listing([*splits])}, which are no classes; give "
            f"{folder / first}"
            + (f", and to simulate also {option('test', str(folder / test))}" if test else "")
        )
    if loose:
        raise DataError(f"{folder}: {listing(loose)} should be in the folder of a class")
    if splits:
        notes.append(f"took {listing([*splits])} for a class, and not for a part of a split")
    return tops


def patient_folders(
    folders: list[tuple[str, ...]], classes: Sequence[str], notes: list[str]
) -> list[str]:
    """Each image's folder at the first level that may hold patients, or "" if it has none.

    A few names that come again in other classes are scanners or the like, and so are the classes'.
    """
    for depth in range(max(map(len, folders))):
        names = [parts[depth] if depth < len(parts) else "" for parts in folders]
        spread = Counter(name for name, _ in {*zip(names, classes, strict=True)} if name)
        recurring = sorted(name for name in spread if spread[name] > 1)
        common = len(spread) == 1 or 2 * len(recurring) > len(spread)
        others = common and len(spread) < FEWEST_PATIENTS and not all(map(_NUMBERED.match, spread))
        others |= {*map(label_key, spread)} <= {*map(label_key, classes)}
        if not others and not all(
            _NO_PATIENT.fullmatch(n) or _SPLIT.match(n.lower()) for n in spread
        ):
            notes.append(
                f"took the folders {listing(sorted(spread))} for patients"
                + ", and one name in several classes for one patient" * bool(recurring)
                + f"; if they are not, say {option('id_column', 'file')}"
            )
            return names
        if len(spread) > 1:
            notes.append(
                f"took the folders {listing(sorted(spread))} for neither classes nor patients; if "
                f"they are patients, say {option('id_column', 'folder')}"
            )
    return [""] * len(folders)


def patient_folder(folders: Sequence[str]) -> str:
    """The first of an image's folders whose own name says that it is a patient's, or ""."""
    return next(filter(_PATIENT_FOLDER.fullmatch, folders), "")


def known(names: Sequence[str], what: str, notes: list[str]) -> list[str]:
    """Keys for the names, and "" for what an anonymiser leaves: a stock word, or one for all."""
    counts = Counter(filter(None, keys := [*map(id_key, names)]))
    if len(counts) == 1 and counts.total() > max(len(keys) / 2, 1):
        notes.append(f"{counted(counts.total(), 'image')} have the same {what}, so it was not used")
        counts.clear()
    return [key if key in counts else "" for key in keys]


def join_patients(ids: list[list[str]], hints: list[list[str]]) -> Integers | None:
    """Images that share any id are one patient's. Hints serve where an image has no id."""
    nameless = [not any(row) for row in zip(*ids, strict=True)]
    ids = [*ids, *(where_needed(hint, nameless) for hint in hints)]
    return joined(ids, len(nameless)) if any(map(any, ids)) else None


def where_needed(hint: Sequence[str], nameless: Sequence[bool]) -> list[str]:
    """Keep a hint's keys only where some image without an id has them."""
    needed = {key for key, lacks in zip(hint, nameless, strict=True) if lacks}
    return [key if key in needed else "" for key in hint]
