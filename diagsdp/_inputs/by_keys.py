"""Files in JSON. Their keys tell a model from a graph."""

import json
from collections.abc import Callable
from typing import Any

from diagsdp._base.errors import InputError
from diagsdp._base.text import shown
from diagsdp._inputs.graphs.node_link import read_node_link
from diagsdp._inputs.models.json_models import read_bqpjson, read_dimod_json
from diagsdp._inputs.text.document import Document
from diagsdp._problems.instance import Instance

# Python's parser makes all objects at once. These are the most bytes that a mark leads to, there and in the readers.
_BYTES_PER_MARK = {"{": 350, "[": 150, ",": 130}


def read_json(document: Document) -> Instance:
    objects = sum(size * document.text.count(mark) for mark, size in _BYTES_PER_MARK.items())
    document = document.holding(objects + document.size)
    try:
        content = json.loads(document.text)
    except json.JSONDecodeError as error:
        cause = (
            "this is JSON Lines, or more follows the JSON"
            if error.msg == "Extra data"
            else "the JSON is damaged or cut off"
        )
        if document.text.startswith(("//", "/*", "#"), error.pos):
            raise document.error(error.lineno, "JSON has no comments. Take this one out.") from None
        raise document.error(error.lineno, f"{cause}: {error.msg}. Export it again, as one object.") from None
    except (ValueError, RecursionError):
        raise document.error(0, "the JSON is nested too deeply, or has too long a number. Export it again.") from None
    kind, reader = _kind(document, content if isinstance(content, dict) else {})
    try:
        return reader(document, content)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, ArithmeticError, IndexError, RuntimeError) as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error)
        raise document.error(0, f"this JSON looks like {kind}, but is not: {shown(cause)}. Export it again.") from None


def _kind(document: Document, content: dict[str, Any]) -> tuple[str, Callable[[Document, Any], Instance]]:
    is_dimod, is_bqpjson = content.get("type") == "BinaryQuadraticModel", "variable_domain" in content
    if (is_dimod or is_bqpjson) and document.request.weight is not None:
        raise document.error(0, "a model has no attributes to take the weights from. Leave the weight's name out.")
    if is_dimod:
        return "a model of dimod", read_dimod_json
    if is_bqpjson:
        return "bqpjson", read_bqpjson
    if content.keys() & {"links", "edges", "adjacency", "elements"}:
        return "a node-link graph", read_node_link
    keys = f" Its keys are {', '.join(map(shown, list(content)[:6]))}." if content else ""
    raise InputError(
        f"{document.source}: this is JSON, but not a node-link graph, a BinaryQuadraticModel of dimod or bqpjson."
        f"{keys} Export one of these, or a CSV file."
    )
