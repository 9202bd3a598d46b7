"""On a small machine, each reader gets files up to the largest that the limits allow. It stays within the memory.

Each case runs this file as a program, which tells how far its memory grew.
"""

import io
import itertools
import math
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

MEMORY = 64 << 20
ROOM = 56 << 20  # the half of it that a reader may hold, and what one chunk of a file takes
SIZES = (MEMORY // 4 - 50_000, *(MEMORY // share for share in (12, 36, 70, 140, 400)))  # tried until one is read
LP_END = "Binaries\n" + " ".join(f"x{k}" for k in range(1000)) + "\nEnd\n"
GRAPHML = '<graphml><key id="w" for="edge" attr.name="weight"/><graph><node id="a"/><node id="b"/>'

# The start, the part that is repeated, and the end. k counts from 1,000, i and j are below that, and n parts stand.
TEXTS = {
    "numbers": ("", "1 2\n", ""),
    "numbers far apart": ("", "{k}000000 {i} 1\n", ""),
    "gset": ("999 {n}\n", "{i} {j} 1\n", ""),
    "names": ("source,target,weight\n", "a{k},b{k},1\n", ""),
    "wide characters": ("source,target\r\n😀,a\r\n", "a{i},b{j}\r\n", ""),
    "angles": ("source,target,angle,weight\n", "{i},{j},1,1\n", ""),
    "attributes": ("", "{i} {j} {{'weight':1}}\n", ""),
    "tuples": ("", "({i},) ({j},)\n", ""),
    "hashtags": ("", "#a{i} #b{j}\n", ""),
    "phrases": ("source,target\n", "# a{i},# a{j}\n", ""),
    "open quotation": ('source,target\n"', "a{i},b{j}\n", ""),
    "one line": ("", "{i},", "\n"),
    "blank cells": ("a,b,c\n", "{i},,", "\n"),
    "titles": ("*Vertices 2\n*Edges\n1 2\n*Network a\n", "title\n", ""),
    "adjlist": ("#\n# GMT Mon Jan  1 00:00\n", "a{k} b{k} c\n", ""),
    "lgl": ("# a\nb\n# b\n", "c{k}\n", ""),
    "metis": ("{more} 1 010\n1 2\n1 1\n", "1234\n", "1\n" * 998),
    "dimacs": ("p edge 999 {n}\n", "e {i} {j}\n", ""),
    "pajek": ("*Vertices 9\n*Edges\n", "1 2\n", ""),
    "pajek's labels": ("*Vertices {more}\n", "{k} a{k}\n", "*Edges\n1 2\n"),
    "gml": ("graph [node[id 1]node[id 2]", "edge[source 1 target 2 value {i}]", "]"),
    "gml's nodes": ("graph [", "node[id {k} label a{k}]", "]"),
    "graphml": (GRAPHML, '<edge source="a" target="b"><data key="w">{i}</data></edge>', "</graph></graphml>"),
    "xml's elements": (GRAPHML, "<a/>", "</graph></graphml>"),
    "xml's attributes": (GRAPHML + "<a", ' b{k}=""', "/></graph></graphml>"),
    "xml's text": (GRAPHML + "<data>", "A\n", "</data></graph></graphml>"),
    "gexf": ("<gexf><graph><nodes>", '<node id="{k}" label="a{k}"/>', "</nodes></graph></gexf>"),
    "json's lists": ('{{"edges":[', "[{k},{i}],", "[1,2]]}}"),
    "json's objects": ('{{"links":[', '{{"source":{k},"target":{i},"value":1.5}},', "[1,2]]}}"),
    "json's nodes": ('{{"edges":[],"nodes":[', "{k},", "0]}}"),
    "mtx": ("%%MatrixMarket matrix coordinate pattern skew-symmetric\n999 999 {n}\n", "2 1\n", ""),
    "complex mtx": ("%%MatrixMarket matrix coordinate complex symmetric\n999 999 {n}\n", "2 1 1 1\n", ""),
    "sdpa": ("2\n1\n2\n1 1\n1 1 1 1 1\n2 1 2 2 1\n", "0 1 1 2 1\n", ""),
    "qbsolv": ("p qubo 0 1000 0 {n}\n", "1 2 1\n", ""),
    "qplib": ("a\nQBN\nminimize\n9\n{n}\n", "2 1 1\n", "1\n0\n0\n1e30\n"),
    "lp": ("Minimize\n[", "+x{i}*x{j}", "]/2\n" + LP_END),
    "lp's variables": ("Minimize\nx\nBinaries\nx", " x{k}", "\nEnd\n"),
    "lp's rows": ("Minimize\nx1\nst\n", "x1+x2<1\n", LP_END),
    "lp's comments": ("Minimize\nx1\n", " \\a\n", LP_END),
    "mps": ("ROWS\n N o\nCOLUMNS\n M 'MARKER' 'INTORG'\n", " x{k} o 1\n", "ENDATA\n"),
    "mps's rows": ("ROWS\n N o\n", " L r{k}\n", "ENDATA\n"),
}
SQUARES = {"dense": ("1 ", 2), "dense with blanks": ("1,", 2), "npy": ("", 1), "npz": ("", 1), "mat": ("", 1)}
WORKBOOKS = {
    "xlsx": ("xl/worksheets/sheet1.xml", b"</sheetData>", "<row><c><v>{k}</v></c><c><v>{i}</v></c></row>"),
    "xlsx's row": ("xl/worksheets/sheet1.xml", b"</row>", "<c/>"),
    "xlsx's styles": ("xl/styles.xml", b"</cellXfs>", "<xf/>"),
}
QUICK = ("gexf", "json's lists", "one line")


def repeated(part, size):
    """How often the part stands in about so many characters, and those, in blocks of a thousand parts."""
    block = "".join(part.format(k=f"@{k:03}", i=k % 999 + 1, j=k // 2 + 1) for k in range(1000))
    blocks = size // len(block.replace("@", "1000").encode())
    return 1000 * blocks, (block.replace("@", str(k + 1)) for k in range(blocks))


def write(path, case, size):
    if case in TEXTS:
        start, part, end = TEXTS[case]
        count, parts = repeated(part, size)
        with path.open("w", newline="") as file:
            file.writelines(itertools.chain([start.format(n=count, more=count + 1000)], parts, [end.format()]))
    elif case in WORKBOOKS:
        write_workbook(path, *WORKBOOKS[case], size)
    else:
        write_square(path, case, *SQUARES[case], size)


def write_workbook(path, name, before, part, size):
    import openpyxl

    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["source", "target"])
    book.save(saved)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new:
        for member in old.namelist():
            added = "".join(repeated(part, size)[1]).encode() if member == name else b""
            new.writestr(member, old.read(member).replace(before, added + before, 1))


def write_square(path, case, cell, width, size):
    import numpy as np
    import scipy.io

    side = math.isqrt(size // width)
    with path.open("wb") as file:
        if cell:
            blank = "," if "blanks" in case else "0 "
            file.writelines((cell * k + blank + cell * (side - k - 1))[:-1].encode() + b"\n" for k in range(side))
            return
        matrix = np.ones((side, side), np.int8)
        matrix[0, 1] = 2
        {"npy": np.save, "npz": np.savez, "mat": lambda *_: scipy.io.savemat(file, {"A": matrix})}[case](file, matrix)


def growth(path):
    """The bytes by which reading a file raises the memory of this process, or of one that it starts."""
    import os
    import resource

    real = os.sysconf
    os.sysconf = lambda name: MEMORY // real("SC_PAGE_SIZE") if name == "SC_PHYS_PAGES" else real(name)
    import diagsdp

    def peak():
        return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) << 10

    read, before, outcome = diagsdp.read, peak(), "read"
    try:
        read(path, format="metis" if Path(path).stem == "metis" else None)
    except diagsdp.InputError as error:
        outcome = str(error)
    return max(peak(), resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss << 10) - before, outcome


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(
    "case",
    [pytest.param(case, marks=() if case in QUICK else pytest.mark.slow) for case in TEXTS | SQUARES | WORKBOOKS],
)
def test_a_file_within_the_limits_is_read_or_refused(tmp_path, case):
    for size in SIZES[1:2] if case in QUICK else SIZES:
        write(tmp_path / case, case, size)
        child = subprocess.run([sys.executable, __file__, tmp_path / case], capture_output=True, text=True)
        assert not child.returncode, child.stderr
        grown, outcome = child.stdout.split(maxsplit=1)
        print(f"{case}: {size / 1e6:.0f} MB took {int(grown) / 1e6:.0f} MB: {outcome[-120:]}")
        assert int(grown) < ROOM
        if "too large" not in outcome:
            break


if __name__ == "__main__":
    print(*growth(sys.argv[1]))
