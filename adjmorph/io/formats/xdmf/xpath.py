"""The part of XPath by which XDMF files point at their own elements. ElementTree's has no ``or`` and no axes."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from adjmorph.errors import InputError

QUOTED = r"""(?:"[^"]*"|'[^']*')"""
PREDICATE = rf"""\[((?:{QUOTED}|[^\]"'])*)\]"""
STEP = re.compile(rf"\s*(?P<slashes>//?)(?:child::)?(?P<tag>\w+|\*)(?P<predicates>(?:\s*{PREDICATE})*)\s*")
TEST = re.compile(
    rf"\s*(?:self::(?P<tag>\w+)|@(?P<attribute>\w+)(?:\s*=\s*(?P<value>{QUOTED}))?)\s*(?P<joint>or\b|and\b|$)"
)


def descendants(top: Element) -> Iterator[Element]:
    """An element and all below it, each once, even if it has been included in several places."""
    seen = set()
    pending = [top]
    while pending:
        element = pending.pop()
        if element not in seen:
            seen.add(element)
            yield element
            pending += reversed(element)


def select(root: Element, path: str) -> list[Element]:
    """The elements that an absolute path, or several joined by ``|``, leads to.

    Examples
    --------
    >>> from xml.etree.ElementTree import fromstring
    >>> root = fromstring('<Xdmf><Grid Name="a"><Time/><Geometry/></Grid><Grid/></Xdmf>')
    >>> [found.tag for found in select(root, "//Grid[@Name='a'][1]/*[self::Topology or self::Geometry]")]
    ['Geometry']
    """
    document = Element("")
    document.append(root)
    found: list[Element] = []
    current = [document]
    position = 0
    while position < len(path):
        if path[position] == "|":
            found += current
            current = [document]
            position += 1
        step = STEP.match(path, position)
        if step is None:
            raise _unknown(path)
        if step["slashes"] == "//":
            current = [below for element in current for below in descendants(element)]
        current = list(dict.fromkeys(child for parent in current for child in _children(parent, step, path)))
        position = step.end()
    return found + current


def _children(parent: Element, step: re.Match[str], path: str) -> list[Element]:
    children = [child for child in parent if step["tag"] in ("*", child.tag)]
    for predicate in re.findall(PREDICATE, step["predicates"]) if children else []:
        condition = re.sub(r"^position\(\)\s*=\s*", "", predicate.strip())
        if condition.isdigit():
            children = children[int(condition) - 1 : int(condition)]
        elif condition == "last()":
            children = children[-1:]
        else:
            children = [child for child in children if _holds(child, condition, path)]
    return children


def _holds(element: Element, condition: str, path: str) -> bool:
    alternatives = [True]
    position = 0
    while position < len(condition):
        test = TEST.match(condition, position)
        if test is None:
            raise _unknown(path)
        if test["tag"]:
            alternatives[-1] &= element.tag == test["tag"]
        elif test["value"]:
            alternatives[-1] &= element.get(test["attribute"]) == test["value"][1:-1]
        else:
            alternatives[-1] &= test["attribute"] in element.attrib
        if test["joint"] == "or":
            alternatives.append(True)
        position = test.end()
    return any(alternatives)


def _unknown(path: str) -> InputError:
    return InputError(f"has the XPath {path!r}, whose form is not read; expand it with xmllint --xinclude")
