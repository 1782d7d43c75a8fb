"""Notice classes, or values of a category, that look like two ways to write the same things."""

import re
from collections.abc import Mapping, Sequence
from itertools import combinations

from memfhe.data.names import bare_key, label_key, listing, sorted_labels
from memfhe.data.values import BOOLEANS, TRUTHS, is_number
from memfhe.remedies import option

Holdings = Mapping[str, Sequence[str]]  # what each site has, by its name

_MOST_VALUES = 200  # of one site alone, to look for near spellings among
_NUMERAL = re.compile("[ivx]+")


def note_classes(sites: Holdings) -> list[str]:
    """Note a pattern in the names of the sites' classes, since merely to differ is common."""
    sets = _distinct(sites)
    for (first, ours), (second, theirs) in combinations(sets.items(), 2):
        apart = not _keys(ours) & _keys(theirs)
        two_outcomes = len(sets) == len(ours) == len(theirs) == 2
        if _are_shifted(ours, theirs) or (apart and (two_outcomes or _kind(ours) != _kind(theirs))):
            return [
                f"the classes are {listing(ours)} at {first}, but {listing(theirs)} at {second}, "
                f"which look like two codings of one outcome; {option('recode')} makes them one"
            ]
    return _near_spellings("the classes", sets)


def note_category(title: str, sites: Holdings) -> list[str]:
    sets = _distinct(sites)
    for site, own in sets.items():
        others = {name: values for name, values in sets.items() if name != site}
        if others and not any(_keys(own) & _keys(values) for values in others.values()):
            name, theirs = next(iter(others.items()))
            return [
                f"the sites share no value of {title}: it is {listing(own)} at {site}, but "
                f"{listing(theirs)} at {name}; if those mean the same, "
                f"{option('recode')} makes them one"
            ]
    return _near_spellings(f"the values of {title}", sets)


def _distinct(sites: Holdings) -> dict[str, list[str]]:
    """Merge the sites that have the same values."""
    groups: dict[frozenset[str], list[str]] = {}
    for name, values in sites.items():
        if values:
            groups.setdefault(_keys(values), []).append(name)
    return {together(names): sorted_labels(sites[names[0]]) for names in groups.values()}


def together(names: Sequence[str]) -> str:
    shown = [*names[:3], f"{len(names) - 3} more"] if len(names) > 4 else names
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def _keys(values: Sequence[str]) -> frozenset[str]:
    return frozenset(map(label_key, values))


def _kind(values: Sequence[str]) -> str:
    if all(map(is_number, values)):
        return "numbers"
    return "truth values" if _keys(values) <= BOOLEANS.keys() else "words"


def _are_shifted(ours: Sequence[str], theirs: Sequence[str]) -> bool:
    """Say whether two codings differ as 0 and 1 do from 1 and 2, or from −1 and 1."""
    both, count = {_keys(ours), _keys(theirs)}, len(ours)
    from_0, from_1 = (frozenset(map(str, range(low, low + count))) for low in (0, 1))
    signs = frozenset({"-1", "1"})
    return count > 1 and both in ({from_0, from_1}, {from_0, signs}, {from_1, signs})


def _near_spellings(what: str, sets: Holdings) -> list[str]:
    """Note the values that are spelt nearly alike, unless some site has both."""
    holders: dict[str, set[str]] = {}
    spellings: dict[str, str] = {}
    for site, values in sets.items():
        for value in values:
            holders.setdefault(key := label_key(value), set()).add(site)
            spellings.setdefault(key, value)
    partial = [key for key, some in holders.items() if len(some) < len(sets)][:_MOST_VALUES]
    pairs = [
        " and ".join(f"{spellings[key]!r:.60} at {min(holders[key])}" for key in pair)
        for pair in combinations(partial, 2)
        if not holders[pair[0]] & holders[pair[1]] and _are_near(*map(spellings.__getitem__, pair))
    ]
    note = f"some of {what} look like two spellings of one thing, yet are kept apart"
    return [f"{note}: {'; '.join(pairs[:6])}. {option('recode')} makes them one"] if pairs else []


def _are_near(first: str, second: str) -> bool:
    short, long = sorted(map(bare_key, (first, second)), key=len)
    if short == long or (short.isdecimal() and short.lstrip("0") == long.lstrip("0")):
        return True
    truths = [TRUTHS.get(key) for key in (short, long)]
    if truths[0] is not None and truths[0] == truths[1]:
        return True
    if not (short.isalpha() and long.isalpha()):
        return False
    start = next((i for i, letter in enumerate(short) if letter != long[i]), len(short))
    one_word = all(" " not in value.strip() for value in (first, second))
    if start == len(short):  # an abbreviation or a plural, but not stage I beside stage II
        rest = long[start:]
        return rest == "s" or (one_word and len(rest) > 1 and not _NUMERAL.fullmatch(rest))
    slips = (
        long[:start] + long[start + 1 :],
        long[:start] + long[start : start + 2][::-1] + long[start + 2 :],
    )
    return len(short) > 4 and start > 1 and short in slips  # a letter more, or two exchanged
