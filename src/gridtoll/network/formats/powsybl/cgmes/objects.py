"""Reads the RDF/XML of CGMES profiles into plain objects."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from math import nan
from typing import NamedTuple
from urllib.parse import unquote_plus
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser

from gridtoll.errors import FileError
from gridtoll.network.formats.powsybl.cgmes.profiles import Profile
from gridtoll.network.formats.powsybl.equipment import plain_id

_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
_ID, _ABOUT, _RESOURCE = (_RDF + name for name in ("ID", "about", "resource"))
_PROFILE = re.compile(r"Model\.profile>([^<]+)</")
_UNUSED_PROFILE = re.compile("DiagramLayout|GeographicalLocation|Dynamics")
_PROFILE_PER_SNAPSHOT = re.compile("SteadyStateHypothesis|StateVariables")
_UNUSED_CLASS = re.compile(
    r"Limit(Set|Type)?$|^Analog|^Discrete|Point$(?<!CompensatorPoint)|^CurveData"
)
_CHUNK_BYTES = 2**14


@dataclass(slots=True)
class CimObject:
    """One object of a case, such as a line or a terminal, with its attributes as text."""

    id: str
    kind: str
    """Its CIM class."""
    profile: str = ""
    """The name of the file that defines it."""
    values: dict[str, str] = field(default_factory=dict)
    """Its attributes by name, without the class: "p" for EnergyConsumer.p. A reference is an id."""

    def text(self, attribute: str) -> str:
        return self.values.get(attribute, "")

    def number(self, attribute: str, default: float = nan) -> float:
        try:
            return float(self.values[attribute])
        except (KeyError, ValueError):
            return default

    def flag(self, attribute: str, default: bool) -> bool:
        text = self.values.get(attribute)
        return text.casefold() in ("true", "1") if text else default

    @property
    def mva(self) -> complex:
        """Its `p` and `q`, which CGMES counts out of the grid."""
        return complex(self.number("p"), self.number("q"))

    @property
    def injected_mva(self) -> complex:
        """What an SvInjection injects into its bus."""
        return complex(self.number("pInjection", 0), self.number("qInjection", 0))

    @property
    def label(self) -> str:
        """What a message calls it."""
        name = self.text("name")
        return f"{self.kind} '{name}' ({self.id})" if name else f"{self.kind} '{self.id}'"


class _Statement(NamedTuple):
    """What one profile says of one object."""

    id: str
    kind: str
    is_definition: bool
    """Whether this profile defines the object, or else only adds to it."""
    values: dict[str, str]


def objects_of(profiles: list[Profile], name: str) -> dict[str, CimObject]:
    """A case's objects by id, each with its values from all profiles that bear on a power flow."""
    objects: dict[str, CimObject] = {}
    for profile in profiles:
        stated = _PROFILE.findall(profile.header)
        if stated and all(map(_UNUSED_PROFILE.search, stated)):
            continue
        is_per_snapshot = any(map(_PROFILE_PER_SNAPSHOT.search, stated))
        parse = _statements if is_per_snapshot else _cached_statements
        try:
            for statement in parse(profile.xml):
                if statement.kind == "DifferenceModel":
                    raise FileError(
                        f"{name}: {profile.name} is a difference model, which cannot be read. "
                        "Export the full model."
                    )
                _merge(objects, statement, profile.name)
        except ParseError as problem:
            raise FileError(
                f"{name}: {profile.name} is damaged or cut off ({problem}). Export it again."
            ) from None
    return objects


def _statements(xml: bytes) -> Iterable[_Statement]:
    for element in _elements(xml):
        kind, reference = _class_of(element.tag), element.get(_ID) or element.get(_ABOUT)
        if kind and (reference or kind == "DifferenceModel"):
            values = {}
            for child in element:
                target = child.get(_RESOURCE)
                values[_attribute_of(child.tag)] = (
                    id_of(target) if target else (child.text or "").strip()
                )
            yield _Statement(id_of(reference or ""), kind, bool(element.get(_ID)), values)


@lru_cache(maxsize=4)
def _cached_statements(xml: bytes) -> Iterable[_Statement]:
    """A profile's statements, parsed once: equipment, topology and boundary come again with each
    snapshot."""
    return list(_statements(xml))


def id_of(reference: str) -> str:
    """The id in an RDF reference, as the importer spells it, but without spaces."""
    text = reference.rpartition("#")[2].removeprefix("urn:uuid:").removeprefix("_")
    return plain_id(unquote_plus(text)) if "%" in text or "+" in text or " " in text else text


def _elements(xml: bytes) -> Iterator[Element]:
    """The children of the XML's root.

    Each is dropped once read: a whole tree takes twice the time.
    """
    builder = TreeBuilder()
    document, parser = builder.start("document", {}), XMLParser(target=builder)
    for start in range(0, len(xml), _CHUNK_BYTES):
        parser.feed(xml[start : start + _CHUNK_BYTES])
        for root in document:
            # The last one may go on in the next chunk.
            yield from root[:-1]
            del root[:-1]
    parser.close()
    yield from document[0]


def _merge(objects: dict[str, CimObject], statement: _Statement, profile: str) -> None:
    """Add a statement's values to its object, which is made if it is new."""
    key, kind, is_definition, values = statement
    item = objects.get(key) or objects.setdefault(key, CimObject(key, kind))
    # Only its own profile need give its class; others may call it by a base class.
    if is_definition or item.kind in ("Equipment", "Description"):
        item.kind, item.profile = kind, profile
    item.values.update(values)


@lru_cache(maxsize=4096)
def _class_of(tag: str) -> str:
    """The CIM class in an XML tag; empty for one that has nothing to do with power flow."""
    kind = tag.rpartition("}")[2]
    return "" if _UNUSED_CLASS.search(kind) else kind


@lru_cache(maxsize=4096)
def _attribute_of(tag: str) -> str:
    return tag.rpartition(".")[2]
