"""An EnSight case file, which says what files hold the geometry and the variables at each time."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from adjmorph.errors import InputError
from adjmorph.io.formats.contents import left_out
from adjmorph.io.formats.shared.other_files import existing
from adjmorph.io.formats.shared.timelines import aligned

WORD = re.compile(r'"([^"]*)"|(\S+)')
WILDCARDS = re.compile(r"\*+")
VARIABLE = re.compile(r"(complex )?(scalar|vector|tensor symm|tensor asym) per (node|element)")
COMPONENTS = {"scalar": 1, "vector": 3, "tensor symm": 6, "tensor asym": 9}
COORDINATES_ONLY = "change_coords_only"
UNREAD_FILES = {"measured": "particles", "boundary": "boundaries of blocks", "rigid_body": "motion of rigid bodies"}


class Place(NamedTuple):
    """A file, and which of its steps is meant if it has several."""

    path: Path
    step: int | None = None


class Source(NamedTuple):
    """The place of the geometry or of a variable at each of its times. One that never changes has no times."""

    times: list[float]
    places: list[Place]

    def step_at(self, time: float) -> int:
        """The last step that is not after the time; else the first."""
        if time in self.times:
            return len(self.times) - 1 - self.times[::-1].index(time)
        reached = [step for step, own in enumerate(self.times) if own <= time]
        return max(reached, default=0)


class Variable(NamedTuple):
    name: str
    components: int
    is_on_nodes: bool
    source: Source


@dataclass
class Case:
    """Where only coordinates change, `connectivity` is the geometry that also has the elements."""

    is_gold: bool
    geometry: Source
    connectivity: Place | None = None
    variables: list[Variable] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    @property
    def sources(self) -> list[Source]:
        return [self.geometry, *(variable.source for variable in self.variables)]


class Entry(NamedTuple):
    """``key: words``, which may go on over the following lines."""

    key: str
    words: list[str]


def _sections(text: str) -> dict[str, list[Entry]]:
    sections: dict[str, list[Entry]] = defaultdict(list)
    entries: list[Entry] = []
    for whole_line in text.splitlines():
        line = re.sub(r"(^|\s)#.*", "", whole_line).strip()
        key, colon, rest = line.partition(":")
        words = [quoted or bare for quoted, bare in WORD.findall(rest if colon else line)]
        if colon:
            entries.append(Entry(" ".join(key.lower().split()), words))
        elif re.fullmatch(r"[A-Z_]+", line):
            entries = sections[line]
        elif entries:
            entries[-1].words.extend(words)
    return sections


def _sets(entries: list[Entry], heading: str) -> dict[int, list[Entry]]:
    """The entries of each time set or file set, by its number."""
    sets: dict[int, list[Entry]] = defaultdict(list)
    number = 1
    for entry in entries:
        if entry.key == heading:
            number = int(entry.words[0])
        else:
            sets[number].append(entry)
    return dict(sets)


class _Sources:
    """Turns ``[time set] [file set] … filename`` into a `Source`."""

    def __init__(self, folder: Path, sections: dict[str, list[Entry]]) -> None:
        self.folder = folder
        self.time_sets = {number: dict(own) for number, own in _sets(sections["TIME"], "time set").items()}
        self.file_sets = _sets(sections["FILE"], "file set")

    def _path(self, name: str, number: int | None = None) -> Path:
        if number is not None:
            name = WILDCARDS.sub(lambda stars: f"{number:0{len(stars[0])}d}", name)
        return self.folder / name.replace("\\", "/")

    def _listed(self, time_set: dict[str, list[str]], key: str) -> list[str]:
        words = time_set.get(key, [])
        if f"{key} file" in time_set:
            words = existing(self._path(time_set[f"{key} file"][0])).read_text().split()
        return " ".join(words).replace(",", " ").split()

    def _in_file_set(self, name: str, number: int) -> list[Place]:
        places = []
        index = None
        for key, words in self.file_sets[number]:
            if key == "filename index":
                index = int(words[0])
            elif key == "number of steps":
                places += [Place(self._path(name, index), step) for step in range(int(words[0]))]
        return places

    def source(self, sets: list[int], name: str) -> Source:
        if not self.time_sets or (len(sets) < 2 and "*" not in name):
            return Source([], [Place(self._path(name))])
        time_set = self.time_sets[sets[0] if sets else min(self.time_sets)]
        count = int(time_set["number of steps"][0])
        times = [float(word) for word in self._listed(time_set, "time values")[:count]]
        if len(sets) == 2:
            places = self._in_file_set(name, sets[1])
        else:
            start = int(time_set.get("filename start number", ["0"])[0])
            increment = int(time_set.get("filename increment", ["1"])[0])
            numbers = [int(word) for word in self._listed(time_set, "filename numbers")]
            numbers = numbers or [start + step * increment for step in range(len(times))]
            places = [Place(self._path(name, number)) for number in numbers]
        if not 0 < count <= min(len(times), len(places)):
            raise ValueError(f"a time set does not list its {count} steps")
        return Source(times, places[:count])


def _split(words: list[str], least: int) -> tuple[list[int], list[str]]:
    """The numbers of up to two sets, and the `least` or more words that follow them."""
    count = 0
    while count < min(2, len(words) - least) and words[count].isdigit():
        count += 1
    return [int(word) for word in words[:count]], words[count:]


def _variables(entry: Entry, kind: re.Match[str], sources: _Sources) -> list[Variable]:
    is_complex, shape, place = kind.groups()
    if is_complex:
        sets, (*name, real, imaginary, _frequency) = _split(entry.words, least=4)
        files = {"_r": real, "_i": imaginary}
    else:
        sets, (*name, file) = _split(entry.words, least=2)
        files = {"": file}
    return [
        Variable(" ".join(name) + ending, COMPONENTS[shape], place == "node", sources.source(sets, file))
        for ending, file in files.items()
    ]


def case_of(path: Path) -> Case:
    sections = _sections(path.read_text("utf-8-sig", errors="replace"))
    kind = " ".join(dict(sections["FORMAT"]).get("type", [])).lower()
    if "master_server" in kind:
        raise InputError("only lists the cases of several EnSight servers; export the whole mesh as one case")
    files = dict(sections["GEOMETRY"])
    if "model" not in files:
        raise ValueError("it names no geometry file")

    sources = _Sources(path.parent, sections)
    model = files["model"]
    end = model.index(COORDINATES_ONLY) if COORDINATES_ONLY in model else len(model)
    sets, name = _split(model[:end], least=1)
    case = Case(is_gold="gold" in kind, geometry=sources.source(sets, " ".join(name)))
    if end < len(model):
        case.connectivity = case.geometry.places[int(model[-1]) if model[end + 1 :] else 0]

    unread = []
    for entry in sections["VARIABLE"]:
        if variable := VARIABLE.fullmatch(entry.key):
            case.variables += _variables(entry, variable, sources)
        else:
            _, (description, *_) = _split(entry.words, least=2)
            unread.append(description)
    for source, times in zip(case.sources, aligned([source.times for source in case.sources]), strict=True):
        source.times[:] = times
    case.notices += left_out("variable", unread, "only those per node and per element become fields")
    case.notices += [f"leaves out the {what} in {files[key][-1]}" for key, what in UNREAD_FILES.items() if key in files]
    if sections["MATERIAL"]:
        case.notices.append("leaves out its materials")
    if sections["BLOCK_CONTINUATION"]:
        case.notices.append("leaves out the other cases in which its blocks continue")
    return case
