"""One document, rendered as text and as HTML."""

import html
import re
from xml.etree import ElementTree

from hypothesis import given, settings, strategies as st

from macrorep.analysis.display.document import (
    Bullets,
    Code,
    Document,
    Figure,
    Figures,
    Paragraph,
    Table,
    heading,
    lead,
    note,
)
from macrorep.analysis.display.html import blocks_html, document_html
from macrorep.analysis.display.text import WIDTH, blocks_text, document_text, printable, table
from macrorep.messages import CodedWarning

DOCUMENT = Document(
    [
        lead("The answer."),
        heading("Details"),
        Table(["name", "mean\nwait"], [["待", "1.5"], ["longer", "10.25"]]),
        Figures([Figure("A plot", svg=b"<svg/>", width=4, height=3), Figure("No plot.")]),
        Bullets(["one", "two"]),
        Code("a  b\nc"),
        note("First note."),
        note("Second note."),
    ],
    [CodedWarning("first", "Take care."), CodedWarning("second", "Really.")],
)

TEXT = """\
The answer.

Details
         mean
name     wait
待        1.5
longer  10.25

  one
  two

a  b
c

First note.
Second note.

Warning: Take care.
Warning: Really."""


def test_text_has_every_block_but_the_figures_and_then_the_warnings():
    assert document_text(DOCUMENT) == TEXT


def test_html_has_an_element_for_every_block_and_warning():
    markup = re.sub("<(br|img[^>]*)>", r"<\1/>", document_html(DOCUMENT))
    root = ElementTree.fromstring(markup)
    assert " ".join(child.tag for child in root) == "p h3 div div ul pre p p p p"
    assert [cell.text for cell in root.iter("td")] == ["待", "1.5", "longer", "10.25"]
    assert [cell.get("style") for cell in root.iter("th")] == [
        "text-align:left",
        "text-align:right",
    ]
    assert root.find(".//img").get("src") == "data:image/svg+xml;base64,PHN2Zy8+"
    assert root[3].find("p").text == "No plot."
    assert "".join(root[-1].itertext()) == "Warning: Really."


def test_a_long_paragraph_is_wrapped_between_words():
    text = "well-known words " * 30
    lines = blocks_text([Paragraph(text)]).split("\n")
    assert max(map(len, lines)) <= WIDTH
    assert " ".join(lines) == text.strip()


@settings(derandomize=True, max_examples=50)
@given(st.text("<>&\"'$\\(a\x1b\t", min_size=1, max_size=8))
def test_any_name_stays_text_in_html(name):
    for block in (Paragraph(name), Bullets([name]), Code(name), Table([""], [[name]])):
        markup = re.sub(
            "</?(p|ul|li|pre|span|div|table|thead|tbody|tr|th|td)( [^>]*)?>",
            "",
            blocks_html([block]),
        )
        assert "<" not in markup
        assert html.unescape(markup).strip() == printable(name)


def test_names_cannot_control_the_terminal():
    text = table(["name", "x"], [["\x1b[31m[bold]red\n", "1"]])
    assert text.splitlines()[1] == r"\x1b[31m[bold]red\n  1"
