"""The records of a Tecplot text file, with the place of each zone's values."""

import mmap
import re
from collections.abc import Iterator

from adjmorph.errors import InputError
from adjmorph.io.formats.shared.numerals import numbers_in
from adjmorph.io.formats.tecplot.zones import DIMENSIONS, ORDERED, Zone

RECORDS = ("TITLE", "FILETYPE", "VARIABLES", "ZONE", "TEXT", "GEOMETRY", "CUSTOMLABELS", "DATASETAUXDATA", "VARAUXDATA")
NEXT_RECORD = re.compile(rb"\n[ \t]*+(?=[a-z])(?:%b)\b" % "|".join(RECORDS).encode(), re.IGNORECASE)
# Between tokens: a byte order mark, spaces, commas, the backslash that continues a line, and comments.
GAP = re.compile(rb"(?:\xef\xbb\xbf|[\s,\\]|#[^\n]*)*+")
TOKEN = re.compile(rb'"(?:[^"\\]|\\.)*+"|\'[^\'\n]*\'|\([^)]*\)|\[[^\]]*\]|=|[^\s,="]+', re.DOTALL)
NUMBER = re.compile(r"[+-]?\.?\d")
RANGES = re.compile(r"\[([^\]]*)\]\s*(?:=\s*(\w+))?")
OLD_PACKINGS = ("FEPOINT", "FEBLOCK")
NEIGHBOUR_COUNTS = ("FACENEIGHBORCONNECTIONS", "NUMCONNECTEDBOUNDARYFACES")


def _unquoted(token: str) -> str:
    return token[1:-1].replace('\\"', '"').strip() if token.startswith(('"', "'")) else token


def _by_variable(text: str, variable_count: int) -> dict[int, str]:
    """The setting of each variable that is named in a list such as ``([1-3,5]=CELLCENTERED, [4]=NODAL)``."""
    if "[" not in text:
        return dict(enumerate(re.findall(r"\w+", text.upper())))
    settings = {}
    for ranges, setting in RANGES.findall(text):
        for first, last in re.findall(r"(\d+)(?:\s*-\s*(\d+))?", ranges):
            variables = range(int(first) - 1, min(int(last or first), variable_count))
            settings.update(dict.fromkeys(variables, setting.upper()))
    return settings


def _kind(settings: dict[str, str]) -> str:
    if "ZONETYPE" in settings:
        kind = settings["ZONETYPE"].upper()
    elif "ET" in settings or settings.get("F", "").upper() in OLD_PACKINGS:
        kind = "FE" + settings.get("ET", "QUADRILATERAL").upper()
    else:
        kind = ORDERED
    # Programs shorten the names, as in ET=QUAD.
    fitting = [known for known in (ORDERED, *DIMENSIONS) if known.startswith(kind)]
    if len(fitting) != 1:
        raise InputError(f"has a zone of the type {kind}, which is not read; save it with linear elements of one type")
    return fitting[0]


def _count(settings: dict[str, str], *keys: str, default: int = 0) -> int:
    count = next((int(settings[key]) for key in keys if key in settings), default)
    if count < 0:
        raise ValueError(f"a zone has {keys[0]}={count}")
    return count


def _share(zone: Zone, settings: dict[str, str], index: int, variable_count: int) -> None:
    """Note what the zone takes from earlier ones: from the last, unless it names another."""
    for variable, source in _by_variable(settings.get("VARSHARELIST", ""), variable_count).items():
        zone.shared[variable] = int(source or index) - 1
    if "CONNECTIVITYSHAREZONE" in settings:
        zone.shared_connectivity = int(settings["CONNECTIVITYSHAREZONE"]) - 1
    for word in re.findall(r"\w+", settings.get("D", "").upper()):
        if word == "FECONNECT":
            zone.shared_connectivity = index - 1
        else:
            zone.shared[int(word) - 1] = index - 1
    zone.check_sharing(index)


def _zone(settings: dict[str, str], index: int, variable_count: int) -> Zone:
    def variables_with(key: str, beginning: str) -> set[int]:
        given = _by_variable(settings.get(key, ""), variable_count)
        return {variable for variable, setting in given.items() if setting.startswith(beginning)}

    if "NV" in settings:
        raise InputError("numbers its nodes by a variable (NV), which is not read; load it in Tecplot and save it anew")
    zone = Zone(settings.get("T") or f"zone_{index + 1}", _kind(settings), shape=[])
    if zone.kind == ORDERED:
        zone.shape = [_count(settings, "I"), _count(settings, "J", default=1), _count(settings, "K", default=1)]
    else:
        zone.shape = [_count(settings, "NODES", "N", "I")]
        zone.element_count = _count(settings, "ELEMENTS", "E", "J")
        zone.face_count = _count(settings, "FACES")
    if packing := settings.get("DATAPACKING") or settings.get("F"):
        zone.is_by_point = packing.upper().endswith("POINT")
    if "SOLUTIONTIME" in settings:
        (zone.time,) = numbers_in(settings["SOLUTIONTIME"].encode()).tolist()
    if "STRANDID" in settings:
        zone.strand = int(settings["STRANDID"])
    zone.on_cells = variables_with("VARLOCATION", "CELL")
    zone.in_single_precision = variables_with("DT", "SINGLE")
    zone.passive = variables_with("PASSIVEVARLIST", "")
    zone.has_neighbours = any(_count(settings, key) for key in NEIGHBOUR_COUNTS)
    _share(zone, settings, index, variable_count)
    return zone


class Headers:
    """Walks through a file. `variables` and `file_type` are known once the first zone has been reached."""

    def __init__(self, data: mmap.mmap) -> None:
        self.data = data
        self.position = 0
        self.variables: list[str] = []
        self.file_type = "FULL"
        self.is_within_zone = False

    def _take(self) -> str:
        """The next token; an empty one at the end."""
        gap = GAP.match(self.data, self.position)
        token = TOKEN.match(self.data, gap.end() if gap else self.position)
        if token is None:
            return ""
        self.position = token.end()
        return token[0].decode(errors="replace")

    def _ahead(self, count: int = 1) -> str:
        start = self.position
        tokens = [self._take() for _ in range(count)]
        self.position = start
        return tokens[-1].upper()

    def _skip_to_record(self) -> None:
        record = NEXT_RECORD.search(self.data, self.position)
        self.position = record.start() + 1 if record else len(self.data)

    def _value(self) -> str:
        if self._ahead() == "=":
            self._take()
        return _unquoted(self._take())

    def _names(self) -> list[str]:
        names = [self._value()]
        while (token := self._ahead()) and token not in RECORDS and not NUMBER.match(token):
            name = self._take()
            if name.startswith(("(", "[")):  # the unit of a name that has no quotes
                names[-1] += f" {name}"
            else:
                names.append(_unquoted(name))
        return names

    def _settings(self) -> dict[str, str]:
        settings = {}
        while (key := self._ahead()) not in RECORDS and (key == "AUXDATA" or self._ahead(2) == "="):
            self._take()
            if key == "AUXDATA":
                self._take()
            settings[key] = self._value()
        return settings

    def begins_as_tecplot(self) -> bool:
        return self._ahead() in RECORDS

    def zones(self) -> Iterator[Zone]:
        index = 0
        while record := self._take().upper():
            if record == "VARIABLES":
                names = self._names()
                # Programs that append a zone often repeat the header too.
                if self.variables not in ([], names):
                    raise InputError("has several lists of variables; save each data set as a file of its own")
                self.variables = names
            elif record == "FILETYPE":
                self.file_type = self._value().upper()
            elif record == "TITLE":
                while self._ahead() not in ("", *RECORDS) and not NUMBER.match(self._ahead()):
                    self._take()
            elif record == "ZONE":
                self.is_within_zone = True
                zone = _zone(self._settings(), index, len(self.variables))
                self.is_within_zone = False
                start = self.position
                self._skip_to_record()
                zone.span = slice(start, self.position)
                index += 1
                yield zone
            else:
                self._skip_to_record()
