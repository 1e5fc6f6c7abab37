"""The modules of ``script/``, as one program. A page that is opened from a disk may import none."""

import re
from graphlib import TopologicalSorter
from importlib.resources import files

IMPORT = re.compile(r'^import \{[^}]*\} from "\./(.+)";\n', re.MULTILINE)
EXPORT = re.compile(r"^export ", re.MULTILINE)


def source_of(name: str) -> str:
    return (files(__package__) / "script" / name).read_text(encoding="utf-8")


def program(*modules: str) -> str:
    """These, after all that they import. They then share one scope."""
    imports: dict[str, list[str]] = {}
    waiting = list(modules)
    while waiting:
        if (name := waiting.pop()) not in imports:
            imports[name] = IMPORT.findall(source_of(name))
            waiting += imports[name]
    sources = [source_of(name) for name in TopologicalSorter(imports).static_order()]
    return "\n".join(['"use strict";', *(EXPORT.sub("", IMPORT.sub("", source)) for source in sources)])
