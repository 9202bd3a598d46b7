"""Edge lists and matrices as people and spreadsheets write them."""

import pytest
from support.readings import cautions, edges_of, read_content

from diagsdp import InputError
from diagsdp._base.ids import id_texts

PATH = {("a", "b"): 1.5, ("b", "c"): 2}


@pytest.mark.parametrize(
    "text",
    [
        "a b 1.5\nb c 2\n",
        "a b 1,5\nb c 2\n",
        "a,b,1.5\nb,c,2\n",
        "```csv\nsource,target,weight\na,b,1.5\nb,c,2\n```\n",
        "a;b;1,5\nb;c;2\n",
        "a;b;1.5\nb;c;2\n",
        "a|b|1.5\nb|c|2\n",
        'a,b,"1,5"\nb,c,2\n',
        "a b 1.5 # the first\n% skipped\nb c 2\n",
        "a b {'weight': 1.5, 'colour': 'red'}\nb c {'weight': np.int64(2)}\n",
        " WEIGHT , Target , source \n 1.5 , b , a \n 2 , c , b \n",
        '"source","target","weight"\n"a","b","1.5"\n"b","c","2"\n',
        '"source" "target" "weight"\n"a" "b" 1.5\n"b" "c" 2\n',
        ",source,target,weight\n0,a,b,1.5\n1,b,c,2\n",
        "Id,Source ID,Target ID,value,Weight\n0,a,b,9,1.5\n1,b,c,9,2\n",
        "# weight,source,target\n1.5,a,b\n2,b,c\n",
        "Trade links,,\nExported,2024-05-03,\n,,\nsource,target,weight\na,b,1.5\n,,\nb,c,2\n",
        "source,target,weight\na,b,1.5\n\ufeffsource,target,weight\nb,c,2\n",
        'source,note,target,weight\na,"two\nlines",b,1.5\nb,,c,2\n',
        "source,target,distance,year\na,b,1.5,2001\nb,c,2,2002\n",
        "Von;Nach;Gewicht\na;b;1,5\nb;c;2\n",
        "weight,buyer,seller\n1.5,a,b\n2,b,c\n",
        ",a,b,c\nc,0,2,0\na,0,1.5,0\nb,1.5,0,2\n",
        "a b c\na 0 1.5 0\nb 1.5 0 2\nc 0 2 0\n",
        "a,b,c\n0,1.5,0\n1.5,0,2\n0,2,0\n",
        "0,1,2\na,b,1.5\nb,c,2\n",
        ",0,1,2\n0,a,b,1.5\n1,b,c,2\n",
        ",a,b,c\na,,1.5,\nb,1.5,,2\nc,,2,\n",
        "Distances,,,\n,a,b,c\na,-,1.5,0\nb,,-,2\nc,,,-\n",
        ",a,b,c\na\nb,1.5\nc,0,2\n",
        ";a;b;c\na;1;;\nb;1,5;1;\nc;0;2;1\n",
        "\ta\tb\tc\na\tNA\t1.5\t0\nb\tNA\tNA\t2\nc\tNA\tNA\tNA\n",
        "a,b,c\n,1.5,0\n1.5,,2\n0,2,\n",
    ],
)
def test_one_path_written_in_many_ways(tmp_path, text):
    assert edges_of(read_content(tmp_path, text)) == PATH


@pytest.mark.parametrize(
    ("text", "ids", "edges"),
    [
        ("0 1\n1 40\n40 500\n500 0\n", [0, 1, 40, 500], {(0, 1): 1, (1, 40): 1, (40, 500): 1, (0, 500): 1}),
        ("1 2\n2 3\n3 1\n", [1, 2, 3], {(1, 2): 1, (2, 3): 1, (1, 3): 1}),
        ("1 2\n", [1, 2], {(1, 2): 1}),
        ("1 2 7\n2 3 5\n3 1 4\n", [1, 2, 3], {(1, 2): 7, (2, 3): 5, (1, 3): 4}),
        ("-5 9000000000 2\n", [-5, 9000000000], {(-5, 9000000000): 2}),
        ("4 2\n1 2\n2 3\n", [1, 2, 3, 4], {(1, 2): 1, (2, 3): 1}),
        ("3 2\n10 20\n20 30\n", [10, 20, 30], {(10, 20): 1, (20, 30): 1}),
        ("3 0\n", [1, 2, 3], {}),
        ("3,2,\n1,2,7\n2,3,5\n", [1, 2, 3], {(1, 2): 7, (2, 3): 5}),
        ("3 1\n01 2.0 −7e-01\n", [1, 2, 3], {(1, 2): -0.7}),
        ("1 2 1,5\n2 3 1,250\n", [1, 2, 3], {(1, 2): 1.5, (2, 3): 1.25}),
        ("1;2;1,250\n", [1, 2], {(1, 2): 1.25}),
        ("0,1,0\n1,0,2\n0,2,0\n", [1, 2, 3], {(1, 2): 1, (2, 3): 2}),
        ("0,1,2,3\n0,5,0,0\n5,0,0,0\n0,0,0,0\n0,0,0,0\n", [0, 1, 2, 3], {(0, 1): 5}),
        ("\t7\t8\t9\n7\t0\t4\t0\n8\t4\t0\t0\n9\t0\t0\t0\n", [7, 8, 9], {(7, 8): 4}),
        (",4,9\n4,,2\n9,2,\n", [1, 2, 3], {(1, 2): 4, (1, 3): 9, (2, 3): 2}),
        (",4,9\n,,2\n,,\n", [1, 2, 3], {(1, 2): 4, (1, 3): 9, (2, 3): 2}),
        (",,\n4,,\n9,2,\n", [1, 2, 3], {(1, 2): 4, (1, 3): 9, (2, 3): 2}),
        ("0\n4,0\n9,2,0\n", [1, 2, 3], {(1, 2): 4, (1, 3): 9, (2, 3): 2}),
        (",0.5,9\n0.5,0,2\n9,2,0\n", [1, 2, 3], {(1, 2): 0.5, (1, 3): 9, (2, 3): 2}),
        (",1043,17,200\n1043,0,4,0\n17,4,0,0\n200,0,0,0\n", [1043, 17, 200], {(17, 1043): 4}),
        ("0,1,2\n5,6,4.0\n6,7,2.5\n", [5, 6, 7], {(5, 6): 4, (6, 7): 2.5}),
        ("0,1,2\n0,5,0\n5,0,7\n0,7,0\n", [0, 1, 2], {(0, 1): 5, (1, 2): 7}),
        ("#a #b\n#b #c\n", ["#a", "#b", "#c"], {("#a", "#b"): 1, ("#b", "#c"): 1}),
        ("#a\tb\t2\nb\tc\t1\n#a\tc\t3\n", ["#a", "b", "c"], {("#a", "b"): 2, ("b", "c"): 1, ("#a", "c"): 3}),
        ("1 2 5\n#2 3 4\n", [1, 2], {(1, 2): 5}),
        ("1 2 1000000000\n2 3 1500000000\n", [1, 2, 3], {(1, 2): 1e9, (2, 3): 1.5e9}),
        ("source,target,seen\n1,2,1600000000123\n2,3,1600000090456\n", [1, 2, 3], {(1, 2): 1, (2, 3): 1}),
        ("left,right\n1,2\n", [1, 2], {(1, 2): 1}),
        ("Person1,Person2\nAnn,Bo\n", ["Ann", "Bo"], {("Ann", "Bo"): 1}),
        ("n1,n2\nn3,n4\n", ["n1", "n2", "n3", "n4"], {("n1", "n2"): 1, ("n3", "n4"): 1}),
        ("i j\na b\n", ["i", "j", "a", "b"], {("i", "j"): 1, ("a", "b"): 1}),
        ("source,target\nsource,sink\n", ["source", "sink"], {("sink", "source"): 1}),
        ("2 2\n1 2 2\n1 1 2\n", [1, 2], {(1, 2): 2}),
        ("u v\nv w\n", ["u", "v", "w"], {("u", "v"): 1, ("v", "w"): 1}),
        ("source,target\n#a,#b\n", ["#a", "#b"], {("#a", "#b"): 1}),
        ("source,target\nNA,nan\n", ["NA", "nan"], {("NA", "nan"): 1}),
        ('New York\t"Smith, J"\t2\n', ["New York", "Smith, J"], {("New York", "Smith, J"): 2}),
        ('source,target\n"a;b","c,""d"""\n', ["a;b", 'c,"d"'], {("a;b", 'c,"d"'): 1}),
    ],
)
def test_ids_and_edges(tmp_path, text, ids, edges):
    instance = read_content(tmp_path, text)
    assert (instance.ids.tolist(), edges_of(instance)) == (ids, edges)


@pytest.mark.parametrize("odd", ["007", "+7", "-0", "-07", "7.0", "7e0", "99999999999999999999"])
@pytest.mark.parametrize("delimiter", " ,;")
@pytest.mark.parametrize("chunk", [3, 1000])
def test_an_id_is_its_text(tmp_path, monkeypatch, odd, delimiter, chunk):
    monkeypatch.setattr("diagsdp._inputs.text.document._CHUNK", chunk)
    text = f"7 0 1\n0 -7 1\n{odd} 7 1\n7 8 1\n".replace(" ", delimiter)
    instance = read_content(tmp_path, text)
    assert id_texts(instance.ids) == ["7", "0", "-7", odd, "8"]
    assert set(edges_of(instance)) == {tuple(sorted(line.split(delimiter)[:2])) for line in text.splitlines()}


def test_a_code_page_is_read_with_a_note(tmp_path):
    instance = read_content(tmp_path, "source,target\nJosé,Müller\n".encode("cp1252"))
    assert instance.ids.tolist() == ["José", "Müller"]
    assert "Windows-1252: line 2" in instance.notes[0]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("4 2\n1 2\n2 3\n", "--format edges"),
        ("1 2 7\n2 3 5\n3 1 4\n", "--format dense"),
        ("7 007\n7 8\n", "'7' and '007' are different vertices"),
        ("source,target\nBob,Ann\nBOB,Cy\n", "'Bob' and 'BOB' are different"),
        ("Zo\xeb a\nZoe\u0308 b\n", "are different vertices"),
        ("1.0 2.0 5\n", "Ids such as '1.0' stay text"),
        ("My graph\n2 1\n1 2 3\n", "Line 1 was skipped as a title"),
        ("source,target,distance\n1,2,3\n", "'distance' was taken as the weight"),
        ("source,target,time\n1,2,3\n", "ignored: 'time'"),
        ("cat,dog\nant,bee\n", "was read as an edge"),
    ],
)
def test_a_guess_is_never_silent(tmp_path, text, note):
    assert note in " ".join(read_content(tmp_path, text).notes)


@pytest.mark.parametrize(
    ("text", "caution"),
    [
        ("0,1,2\n1,2,5\n2,3,4\n3,0,1\n", "pandas' header"),
        ("0,1,2.0\na,b,5\nb,c,4\n", "If it is a header"),
        ("#a b 4\nb c 2\n", "counted as comments"),
        ("1 2 1600000000\n2 3 1600086411\n", "Unix times"),
        ("0 1 2\n1 2 3\n2 3 4\n3 4 0\n4 0 1\n", "--format adjlist"),
        ("# a\nx 1\n# b\ny 2\n", "--format lgl"),
        (",8,5,7\n8,0,4,1\n5,4,0,3\n7,1,3,0\n", "read as names"),
        ("a b\na b\nb c\n", "--duplicates sum"),
    ],
)
def test_a_guess_that_may_change_the_answer_is_a_caution(tmp_path, text, caution):
    assert caution in cautions(read_content(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "weight", "found"),
    [
        ("source,target,weight,Miles\na,b,1,7\n", "miles", 7),
        ("p,q,year\na,b,7\n", "year", 7),
        ("a b 1 7\n", "4", 7),
        ("a b 1600000000\nc c 1600086411\n", "3", 1600000000),
    ],
)
def test_the_weight_can_be_named(tmp_path, text, weight, found):
    assert edges_of(read_content(tmp_path, text, weight=weight)) == {("a", "b"): found}


@pytest.mark.parametrize("text", ["source,target,weight\na,b,1\n", "a b 1\n", "2 1\n1 2 3\n", ",a,b\na,0,1\nb,1,0\n"])
def test_a_weight_that_is_not_there_is_refused(tmp_path, text):
    with pytest.raises(InputError, match="'miles'"):
        read_content(tmp_path, text, weight="miles")


@pytest.mark.parametrize(
    ("text", "format", "edges"),
    [
        ("4 2\n1 2\n2 3\n", "edges", {(2, 4): 1, (1, 2): 1, (2, 3): 1}),
        ("3 2\n0 1 7\n1 2 5\n", "edges", {(0, 1): 7, (1, 2): 5}),
        ("1,2,7,1999\n2,3,5,2000\n", "edges", {(1, 2): 7, (2, 3): 5}),
        ("1,2,3\n2,3,1\n3,1,2\n", "edges", {(1, 2): 3, (2, 3): 1, (1, 3): 2}),
        ("1,2,3\n2,3,1\n3,1,2\n", "dense", {(1, 2): 2, (2, 3): 1, (1, 3): 3}),
    ],
)
def test_format_overrides_the_guess(tmp_path, text, format, edges):
    assert edges_of(read_content(tmp_path, text, format=format)) == edges
