"""DATEX II, versions 2 and 3: tells a publication's kind, and hands each record to its reader."""

from collections.abc import Callable, Iterator
from functools import partial

from tidepath.errors import FileError
from tidepath.traffic.formats.datex_measurements import (
    fill_elaborated,
    fill_measured,
    fill_predefined,
    fill_site,
)
from tidepath.traffic.formats.datex_situations import fill_situation
from tidepath.traffic.formats.items import Context, Item, SiteTable, each_item
from tidepath.traffic.formats.xml_document import Element, XmlDocument, every, local_name

_ROOTS = {"d2LogicalModel", "messageContainer", "payload"}
_TABLES = ("measurementSiteTableReference", "measurementSiteTable")
_SITES = ("measurementSiteRecord", "measurementSite")
_ELABORATED = ("elaboratedData", "physicalQuantity")
_PUBLICATIONS = {
    "situation": "SituationPublication",
    "measured": "MeasuredDataPublication",
    "elaborated": "ElaboratedDataPublication",
    "sites": "MeasurementSiteTablePublication",
    "locations": "PredefinedLocationsPublication",
}


def is_datex(document: XmlDocument) -> bool:
    return document.names[0] in _SITES or not _ROOTS.isdisjoint(document.names[:40])


def read(document: XmlDocument, context: Context) -> Iterator[Item]:
    kind, table = _kind(document), SiteTable()
    readers: dict[str, tuple[tuple[str, ...], Callable[[Item, Element], None]]] = {
        "situation": (("situation",), partial(fill_situation, context)),
        "measured": (("siteMeasurements",), partial(fill_measured, context)),
        "elaborated": (_ELABORATED, partial(fill_elaborated, context)),
        "sites": (_SITES, partial(fill_site, table)),
        "locations": (
            ("predefinedLocation", "predefinedLocationReference"),
            partial(fill_predefined, table),
        ),
    }
    names, fill = readers[kind]
    context.format, context.is_snapshot = "datex2", kind == "situation"
    context.new_sites = table if kind in ("sites", "locations") else None
    context.sites_version = "" if kind == "measured" else None
    return each_item(_records(document, context, names), fill)


def _kind(document: XmlDocument) -> str:
    """By the publication's type, or by its records where it states none."""
    for kind, publication in _PUBLICATIONS.items():
        if publication in document.types:
            return kind
    if document.names[0] in _SITES:
        return "sites"
    if "situation" in document.names:
        return "situation"
    if stated := [one for one in document.types if one.endswith("Publication")]:
        raise FileError(document.name, f"a DATEX II {stated[0][:60]} holds no traffic that is read")
    if "publicationTime" in document.names:  # Flanders states no type, and may have no situation
        return "situation"
    raise FileError(document.name, "the DATEX II message holds no publication")


def _records(document: XmlDocument, context: Context, names: tuple[str, ...]) -> Iterator[Element]:
    for element in document.records(*names, *_TABLES, "publicationTime", "updateMethod"):
        name = local_name(element)
        if name == "situation":
            yield from every(element, "situationRecord")
        elif name in names:
            yield element
        elif name == "publicationTime":
            context.published_s = context.moment(element.text, name)
        elif name == "updateMethod":
            if context.is_snapshot and "Update" in (element.text or ""):
                cause = "it holds only changes to situations; ask its publisher for snapshots"
                raise FileError(document.name, cause)
        elif context.new_sites:
            context.new_sites.version = element.get("version", "")
        else:
            context.sites_version = element.get("version", "")
