"""What WeasyPrint's tagged PDF/A lacks to be PDF/UA-1 as well. It works on pydyf's objects, before they are written."""

from collections.abc import Iterator
from typing import Any

# PDF/A admits the claim of PDF/UA only with a description of its schema (ISO 19005-3, 6.6.2.3).
_UA_METADATA = b"""
<rdf:Description rdf:about="" xmlns:pdfuaid="http://www.aiim.org/pdfua/ns/id/" pdfuaid:part="1"/>
<rdf:Description rdf:about="" xmlns:pdfaExtension="http://www.aiim.org/pdfa/ns/extension/"
    xmlns:pdfaSchema="http://www.aiim.org/pdfa/ns/schema#" xmlns:pdfaProperty="http://www.aiim.org/pdfa/ns/property#">
  <pdfaExtension:schemas><rdf:Bag><rdf:li rdf:parseType="Resource">
    <pdfaSchema:schema>PDF/UA identification</pdfaSchema:schema>
    <pdfaSchema:namespaceURI>http://www.aiim.org/pdfua/ns/id/</pdfaSchema:namespaceURI>
    <pdfaSchema:prefix>pdfuaid</pdfaSchema:prefix>
    <pdfaSchema:property><rdf:Seq><rdf:li rdf:parseType="Resource">
      <pdfaProperty:name>part</pdfaProperty:name>
      <pdfaProperty:valueType>Integer</pdfaProperty:valueType>
      <pdfaProperty:category>internal</pdfaProperty:category>
      <pdfaProperty:description>The part of ISO 14289 that the file meets</pdfaProperty:description>
    </rdf:li></rdf:Seq></pdfaSchema:property>
  </rdf:li></rdf:Bag></pdfaExtension:schemas>
</rdf:Description>
"""


def finish_accessible(document: object, pdf: Any) -> None:
    _make_margins_artifacts(pdf)
    metadata = _resolve(pdf, pdf.catalog["Metadata"])
    metadata.stream[0] = metadata.stream[0].replace(b"</rdf:RDF>", _UA_METADATA + b"</rdf:RDF>")


def _resolve(pdf: Any, reference: bytes) -> Any:
    return pdf.objects[int(reference.split()[0])]


def _references_below(pdf: object, element: Any) -> Iterator[bytes]:
    for kid in element.get("K", ()):
        if isinstance(kid, bytes):
            yield kid
            yield from _references_below(pdf, _resolve(pdf, kid))


def _make_margins_artifacts(pdf: Any) -> None:
    """WeasyPrint marks what stands in a page's margin as content, yet leaves it out of the structure tree."""
    root = _resolve(pdf, pdf.catalog["StructTreeRoot"])
    in_tree = set(_references_below(pdf, root))
    owners_by_page = _resolve(pdf, root["ParentTree"])["Nums"][1::2]
    for page_reference, owners in zip(pdf.page_references, owners_by_page, strict=False):
        marks_in_margin = {mark for mark, owner in enumerate(owners) if owner not in in_tree}
        _mark_as_artifacts(_resolve(pdf, _resolve(pdf, page_reference)["Contents"]).stream, marks_in_margin)
        for mark in marks_in_margin:
            owners[mark] = b"null"


def _mark_as_artifacts(operations: list[object], marks: set[int]) -> None:
    """A mark is three entries: its tag, its properties, and the operator."""
    for index, entry in enumerate(operations):
        if isinstance(entry, dict) and entry.get("MCID") in marks:
            operations[index - 1] = b"/Artifact"
            operations[index] = b"<</Type /Pagination>>"
