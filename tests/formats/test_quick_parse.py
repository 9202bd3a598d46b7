"""The quick parser agrees with Python's int and float to the last bit, or declines."""

import random

import pytest

from diagsdp._base.ids import is_plain_integer
from diagsdp._inputs.tables.quick_parse import parse_plain_edges


def random_chunk(rng, width, separator):
    decimals, lines = rng.choice([0, 0, 1, 6, 9]), []
    for _ in range(rng.randint(1, 6)):
        weight = f"{rng.uniform(-1, 1) * 10 ** rng.randint(0, 15 - decimals - 1):.{decimals}f}"
        cells = [str(rng.randrange(10 ** rng.randint(1, 15))) for _ in range(2)] + [weight]
        lines.append(separator.join(cells[:width]) + "\n")
    return "".join(lines)


def assert_agrees(parsed, chunk, width, delimiter):
    rows = [line.split(delimiter) for line in chunk.splitlines()]
    assert all(len(row) == width and is_plain_integer(row[0]) and is_plain_integer(row[1]) for row in rows), chunk
    assert parsed[0].T.tolist() == [[int(row[0]), int(row[1])] for row in rows]
    assert parsed[1].tolist() == [float(cell) for row in rows for cell in row[2:]]


@pytest.mark.parametrize("width", [2, 3])
@pytest.mark.parametrize(("separator", "delimiter"), [(" ", None), ("\t", None), (",", ",")])
def test_plain_and_damaged_chunks(width, separator, delimiter):
    rng = random.Random(width)
    for _ in range(400):
        chunk = random_chunk(rng, width, separator)
        assert_agrees(parse_plain_edges(chunk, width, delimiter), chunk, width, delimiter)
        assert_agrees(parse_plain_edges(chunk[:-1], width, delimiter), chunk, width, delimiter)
        at = rng.randrange(len(chunk))
        chunk = chunk[:at] + rng.choice(["", "", *"0-.+e\n/:é", separator]) + chunk[at + rng.randint(0, 2) :]
        if parsed := parse_plain_edges(chunk, width, delimiter):
            assert_agrees(parsed, f"{chunk.removesuffix(chr(10))}\n".replace(" \n", "\n"), width, delimiter)
