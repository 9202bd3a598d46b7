"""Lists of edges as networkx spells them, rewritten line for line as plain tables."""

import re
from dataclasses import replace
from itertools import islice

from diagsdp._base.text import counted
from diagsdp._inputs.tables.column_names import choose_attribute
from diagsdp._inputs.tables.marked_ids import with_marked_ids
from diagsdp._inputs.text.document import Document
from diagsdp._inputs.text.numerals import is_number

_SAMPLE = 40
_STRING = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_TUPLE = r"\((?:[^()\n]|\((?:[^()\n]|\([^()\n]*\))*\))*\)"
_ITEM = rf"({_STRING}): *({_STRING}|\{{[^{{}}]*\}}|\[[^\[\]]*\]|[\w.]*{_TUPLE}|[^,}}]*)"
_ATTRIBUTES = r"""(?m)[ \t,;|](\{(?:['"].*)?\})[ \t]*$"""


def as_plain_table(document: Document) -> Document:
    head = [line.text for line in islice(document.records(), _SAMPLE)]
    if head and head[0].endswith("}") and re.search(_ATTRIBUTES, head[0]):
        document = with_plain_weights(document)
        head = [line.text for line in islice(document.records(), _SAMPLE)]
    if any("(" in text for text in head):
        pair = rf'({_TUPLE}|[^\s(),;"]+)([ \t]+|[,;])({_TUPLE}|[^\s(),;"]+)(\2[-+.\w]+)*'
        if all(re.fullmatch(pair, text) for text in head):
            document = with_quoted_tuples(document)
    return with_marked_ids(document, head)


def with_plain_weights(document: Document) -> Document:
    """`a b {'weight': 3}` becomes `a b 3`."""
    document.check_copies(2, pieces=2 * document.text.count("{"))
    is_numeric: dict[str, bool] = {}
    for match in re.finditer(_ATTRIBUTES, document.text):
        for key, value in _items(match[1]).items():
            is_numeric[key] = is_numeric.get(key) or is_number(value)
    name = choose_attribute(is_numeric, document.request.weight, document.source, document.notes.append)
    missing = 0

    def weight(match: re.Match[str]) -> str:
        nonlocal missing
        if name is None:
            return ""
        items = _items(match[1])
        missing += name not in items
        return match[0][0] + items.get(name, "1")

    text = re.sub(_ATTRIBUTES, weight, document.text)
    if missing:
        document.caution(f"{counted(missing, 'edge')} with no weight got the weight 1.")
    return replace(
        document, text=text, request=replace(document.request, format="edges", weight=None if name is None else "3")
    )


def _items(text: str) -> dict[str, str]:
    """The values of a printed dict, without quotation marks and without a type such as np.float64(...) around them."""
    items = re.findall(_ITEM, text)
    return {
        name[1:-1]: re.sub(r"^[\w.]+\((.*)\)$", r"\1", value).strip("'\" ").replace(" ", "_") for name, value in items
    }


def with_quoted_tuples(document: Document) -> Document:
    """`(0, 1)` becomes `"(0, 1)"`, which is one cell."""
    if "(" not in document.text:
        return document
    document.check_copies(2, pieces=2 * document.text.count("("))
    return replace(document, text=re.sub(rf"(?<![^\s,;]){_TUPLE}(?![^\s,;])", r'"\g<0>"', document.text))
