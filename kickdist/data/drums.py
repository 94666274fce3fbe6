"""Which drum a file is, by what sample packs call it."""

import re
from collections.abc import Iterable
from functools import lru_cache

from kickdist.errors import unknown

DRUMS = ("kick", "snare", "clap", "hat_closed", "hat_open", "hat", "tom", "cymbal", "perc")
"""A `hat` is one whose name does not say whether it is closed or open."""
HATS = ("hat_closed", "hat_open", "hat")
LOOP = "loop"

_WORDS = {
    "kick": "kick kik kck bassdrum bdrum kickdrum bombo",
    "snare": "snare snr snaredrum tarola caja",
    "clap": "clap clp handclap",
    "hat_closed": "closedhat closehat closedhihat clhat hatclosed hatclsd hihatclosed",
    "hat_open": "openhat openhihat ophat hatopen hihatopen",
    "hat": "hat hihat highhat contratiempo",
    "tom": "tom tomtom hitom lotom lowtom midtom floortom",
    "cymbal": "cymbal cym cymb crash ride splash china",
    "perc": "rim rimshot sidestick cowbell conga bongo shaker tambourine tamb clave maraca cabasa guiro "
    "guira woodblock block triangle agogo timbale tabla djembe darbuka cajon snap castanet chime gong",
}
_HINTS = {
    "kick": "bd kd",
    "snare": "sd sn",
    "clap": "cp",
    "hat_closed": "ch chh hhc hhcl",
    "hat_open": "oh ohh hho hhop hato",
    "hat": "hh",
    "tom": "ht mt lt",
    "cymbal": "cy cr rd",
    "perc": "perc percussion prc rs ss cb lc mc",
}
"""Abbreviations and catch-alls, which count only in a name that has none of the words."""
_CUT = {
    "kick": "kic",
    "snare": "snar sna",
    "hat_closed": "hatc clhh",
    "hat_open": "ophh",
    "hat": "hiha",
    "cymbal": "cras cra crsh spla rid",
    "perc": "cowb shak shkr cong clav caba guir timb tria agog djem",
}
"""Hints from machines that keep four letters, or three and a number. Words like `chin` are left out."""
_ENDINGS = ("kick", "snare", "clap", "hihat", "cymbal", "perc", "bd")
"""These count at the end of any word, as in `minisnare`."""
_OPENNESS = {
    **dict.fromkeys(["closed", "close", "clsd", "cl", "pedal", "tight", "cerrado", "ch"], "hat_closed"),
    **dict.fromkeys(["open", "opn", "op", "loose", "half", "abierto", "oh"], "hat_open"),
}
_LOOP_WORDS = {"loop", "bpm", "fill", "groove", "stem", "breakbeat"}
_NOT_DRUMS = {"fx", "sfx", "vocal", "vox", "melody", "melodic", "chord", "riser", "pad", "synth", "bass"}
"""A folder with such a word, and no drum's, holds no drums unless a file's name says so."""

_WORD = re.compile(r"[A-Z]{2,}s(?![a-z])|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|808s?(?!\d)|\d+")
_KNOWN, _ABBREVIATED, _SHORTENED = (
    {word: drum for drum, words in table.items() for word in words.split()}
    for table in (_WORDS, _HINTS, _CUT)
)
_HINTED = _ABBREVIATED | _SHORTENED


def drum_of(path: str) -> str | None:
    """One of `DRUMS`, `LOOP` or None, for a path with forward slashes and without the file's extension.

    The innermost name that tells decides. If it names several drums, the next that tells chooses among them.
    """
    names = [_words(name) for name in reversed(path.split("/"))]
    if _is_loop(names):
        return LOOP
    told = []
    for depth, words in enumerate(names):
        if drums := _drums(words):
            told.append(drums)
        elif depth and _NOT_DRUMS.intersection(words):
            break
    if not told:
        return "kick" if _is_808(names) else None
    first, outer = told[0], told[1] if told[1:] else []
    if outer and ["oh"] in map(list, names[1:]) and first == ["hat_open"] and not _drums(names[0]):
        first = first if set(outer) & set(HATS) else outer  # a folder for the overhead microphones
    return _with_openness(next((drum for drum in first if drum in outer), first[0]), names[:2])


def drums_named(names: Iterable[str]) -> tuple[str, ...]:
    """What a user means by `names`, which may be spelt as in a pack and hold commas. `hat` is every hat."""
    meant = set()
    for name in (part.strip() for each in names for part in each.split(",")):
        if (drum := drum_of(name.lower())) not in DRUMS:
            raise unknown("drum", name, DRUMS, cutoff=0.7)
        meant |= set(HATS) if drum == "hat" else {drum}
    return tuple(drum for drum in DRUMS if drum in meant)


def same_drum(name: str, choices: Iterable[str]) -> list[str]:
    """Those of `choices` that name the drum that `name` does. Failing that, a plain hat stands for any."""
    wanted, drums = drum_of(name.lower()), {each: drum_of(each) for each in choices}
    hats = [each for each, drum in drums.items() if {drum, wanted} <= set(HATS) and "hat" in (drum, wanted)]
    return [each for each, drum in drums.items() if drum and drum == wanted] or hats


@lru_cache(maxsize=4096)
def _words(name: str) -> tuple[str, ...]:
    """In lower case and the singular. Two words that make a known one are joined, as in `Bass Drum`."""
    words: list[str] = []
    for word in _WORD.findall(name):
        word = word.lower()
        singular = word.removesuffix("es") if word.endswith("shes") else word.removesuffix("s")
        is_whole = word in _HINTED or word in _NOT_DRUMS or singular in _SHORTENED or len(singular) < 2
        word = word if is_whole else singular
        if words and (words[-1] + word in _KNOWN or words[-1] + word in (*_ABBREVIATED, "oneshot")):
            word = words.pop() + word
        elif word not in _KNOWN:
            word = next((ending for ending in _ENDINGS if word.endswith(ending)), word)
        words.append(word)
    return tuple(words)


def _drums(words: tuple[str, ...]) -> list[str]:
    """The likeliest first: a drum before the percussion that describes it, and else the last word."""
    known = [_KNOWN[word] for word in reversed(words) if word in _KNOWN]
    hinted = [_HINTED[word] for word in words if word in _HINTED and "mic" not in words]
    return sorted(known or hinted, key=lambda drum: drum == "perc")


def _with_openness(drum: str, names: list[tuple[str, ...]]) -> str:
    """Hats are closed or open, and some packs file them under cymbals."""
    if drum not in ("hat", "cymbal"):
        return drum
    said = [_OPENNESS[word] for words in names for word in words if word in _OPENNESS]
    if drum == "cymbal" and not {"closed", "open", "pedal"}.intersection(names[0]):
        return drum
    return said[0] if said else drum


def _is_loop(names: list[tuple[str, ...]]) -> bool:
    """By the innermost name that says either. A long name is a pack's title, which may hold anything."""
    if _LOOP_WORDS.intersection(names[0]):
        return True
    for depth, words in enumerate(names[1:]):
        if {"oneshot", "hit"}.intersection(words):
            return False
        is_short = sum(map(str.isalpha, words)) <= (2 if depth else 4)
        if is_short and (_LOOP_WORDS - {"bpm"}).intersection(words):
            return True
    return False


def _is_808(names: list[tuple[str, ...]]) -> bool:
    """A name with nothing else to tell by, or a folder called just that: `TR-808` is a whole machine."""
    return "808" in names[0] or any(set(words) - {"bass", "sub"} == {"808"} for words in names[1:2])
