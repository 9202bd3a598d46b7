"""Between a dataclass and the protobuf message that has the same fields."""

from dataclasses import fields
from typing import Any

from google.protobuf.message import Message


def fields_of(record: Any) -> dict[str, Any]:
    """A dataclass as the arguments of the message."""
    return {field.name: getattr(record, field.name) for field in fields(record)}


def values_of(message: Message) -> dict[str, Any]:
    """A message as the arguments of the dataclass: repeated fields become tuples, and absent optional ones None."""
    values: dict[str, Any] = {}
    for field in message.DESCRIPTOR.fields:
        value = getattr(message, field.name)
        if field.is_repeated:
            value = tuple(value)
        elif field.has_presence and not message.HasField(field.name):
            value = None
        values[field.name] = value
    return values
