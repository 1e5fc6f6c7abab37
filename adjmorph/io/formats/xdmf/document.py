"""The XML of an XDMF file, with each include and reference replaced by what it points at.

Only local files are opened: ElementTree loads neither a DTD nor an external entity.
"""

import re
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from adjmorph.data.limits import MAX_FILE_BYTES, check_count
from adjmorph.errors import InputError
from adjmorph.io.formats.shared.other_files import existing
from adjmorph.io.formats.xdmf.xpath import descendants, select

FOLDER = "adjmorph:folder"  # an attribute that no file can have: where an included item's own file is
EXTERNAL_ENTITY = re.compile(rb"<!ENTITY\s+\S+\s+(SYSTEM|PUBLIC)")
ADDRESS = re.compile(r"\w{2,}://")


class Document(NamedTuple):
    root: Element
    included: list[Path]


def setting(element: Element, *names: str, default: str = "") -> str:
    """The first of these attributes that the element has, in lower case: XDMF has synonyms, and ignores case."""
    return next((element.attrib[name] for name in names if name in element.attrib), default).strip().lower()


def local_path(name: str, folder: Path) -> Path:
    name = name.removeprefix("file://")
    if ADDRESS.match(name):
        raise InputError(
            f"refers to {name}, and nothing is fetched from a network; copy it here, and refer to the copy"
        )
    return folder / name


def load(path: Path, text: bytes) -> Document:
    includes = _Includes()
    root = includes.expanded(path, text)
    if root.tag != "Xdmf":
        raise ValueError(f"its root is <{root.tag}>")
    _resolve_references(root)
    return Document(root, includes.paths)


def _parse(text: bytes) -> Element:
    try:
        return ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        if "entity" in str(error) and EXTERNAL_ENTITY.search(text):
            raise InputError("has an external XML entity, which is not read; expand it with xmllint --noent") from None
        raise


def _is_include(element: Element) -> bool:
    return element.tag.endswith("XInclude}include")


class _Includes:
    def __init__(self) -> None:
        self.paths: list[Path] = []
        self._roots: dict[Path, Element] = {}
        self._under_way: set[Path] = set()
        self._selected: dict[tuple[Element, str], list[Element]] = {}

    def expanded(self, path: Path, text: bytes) -> Element:
        root = _parse(text)
        self._under_way.add(path.resolve())
        # All pointers are followed before any is replaced, since they count elements as the file has them.
        parents = [element for element in root.iter() if any(_is_include(child) for child in element)]
        children = [self._replaced(list(parent), parent, root, path) for parent in parents]
        for parent, own in zip(parents, children):
            parent[:] = own
        self._under_way.remove(path.resolve())
        return root

    def _replaced(self, elements: list[Element], parent: Element, root: Element, path: Path) -> list[Element]:
        replaced = []
        for element in elements:
            if _is_include(element):
                replaced += self._replaced(self._targets(element, parent, root, path), parent, root, path)
            else:
                replaced.append(element)
        return replaced

    def _targets(self, include: Element, parent: Element, root: Element, path: Path) -> list[Element]:
        name = unquote(include.get("href", ""))
        source = local_path(name, path.parent) if name else path
        if source != path and source.resolve() != path.resolve():
            fallback = include.find("{*}fallback")
            if fallback is not None and not source.exists():
                return list(fallback)
            if include.get("parse") == "text":
                parent.text = f"{parent.text or ''} {self._read(source).decode()} {include.tail or ''}"
                return []
            root = self._root_of(source)
        pointer = include.get("xpointer", "").strip()
        if (root, pointer) not in self._selected:
            self._selected[root, pointer] = _pointed_at(root, pointer)
        return self._selected[root, pointer]

    def _read(self, path: Path) -> bytes:
        check_count(existing(path).stat().st_size, MAX_FILE_BYTES, f"bytes in {path.name}")
        self.paths.append(path)
        return path.read_bytes()

    def _root_of(self, path: Path) -> Element:
        if path.resolve() in self._under_way:
            raise ValueError(f"{path.name} includes itself")
        if path not in self._roots:
            root = self.expanded(path, self._read(path))
            # Its references mean its own elements, unless it is only a fragment.
            if root.tag == "Xdmf":
                _resolve_references(root)
            for element in descendants(root):
                element.attrib.setdefault(FOLDER, str(path.parent))
            self._roots[path] = root
        return self._roots[path]


def _pointed_at(root: Element, pointer: str) -> list[Element]:
    if not pointer:
        return [root]
    if counted := re.fullmatch(r"element\(((?:/\d+)+)\)", pointer):
        path = re.sub(r"\d+", r"*[\g<0>]", counted[1])
    else:
        path = re.sub(r"^xpointer\((.*)\)$", r"\1", pointer, flags=re.DOTALL)
    return _selected(root, path)


def _selected(root: Element, path: str) -> list[Element]:
    found = select(root, path) if path else []
    if not found:
        raise ValueError(f"there is nothing at {path!r}")
    return found


def _resolve_references(root: Element) -> None:
    targets: dict[str, Element] = {}

    def target_of(element: Element) -> Element:
        reference = element.get("Reference")
        if reference is None:
            return element
        path = ((element.text or "") if reference.upper() == "XML" else reference).strip()
        if path not in targets:
            targets[path] = target_of(_selected(root, path)[0])
        return targets[path]

    parents = [element for element in descendants(root) if any("Reference" in child.attrib for child in element)]
    children = [[target_of(child) for child in parent] for parent in parents]
    for parent, own in zip(parents, children):
        parent[:] = own
