"""The labels and columns of edge lists."""

from math import inf

import pytest

from tests.files.graphs.cases import edges
from transship import InputError, read_graph


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a b\nb c\n", [("a", "b", 1), ("b", "c", 1)]),
        ("source,target\na,b\n", [("a", "b", 1)]),
        ("u v\nv w\n", [("u", "v", 1), ("v", "w", 1)]),
        ("a b\n1 2\n2 a\n", [("a", "b", 1), ("1", "2", 1), ("2", "a", 1)]),
        ("s 1 2\n1 2 3\n2 3 4\n", [("s", "1", 2), ("1", "2", 3), ("2", "3", 4)]),
        ("p q 3\nc p 1\n", [("p", "q", 3), ("c", "p", 1)]),
        ("New York,Los Angeles,3\n", [("New York", "Los Angeles", 3)]),
        ("007 7 1\n", [("007", "7", 1)]),
        ("NA None 1\n", [("NA", "None", 1)]),
        ("9007199254740993 1 1\n", [(9007199254740993, 1, 1)]),
        ("a b 7\nb a 2\na b 9\n", [("a", "b", 7), ("b", "a", 2), ("a", "b", 9)]),
        ("p tw 3 1\n1 2\n", [(1, 2, 1)]),
    ],
)
def test_labels(save, text, expected):
    assert edges(read_graph(save(text))) == expected


@pytest.mark.parametrize("spelling", ["BERN", "Bern.", "Ｂｅｒｎ"])
def test_labels_that_look_alike_are_pointed_out(save, spelling):
    file = read_graph(save(f"Chur,Bern,1\n{spelling},Sion,2\n"))
    assert list(file.graph.nodes) == ["Chur", "Bern", spelling, "Sion"]
    assert f"'Bern' and '{spelling}' look alike" in file.description
    assert "look alike" not in read_graph(save("Chur,Bern,1\nBern,Sion,2\n")).description


@pytest.mark.parametrize("kind", ["Directed", "Undirected"])
def test_gephis_column_of_types_gives_the_direction(save, kind):
    file = read_graph(save(f"Source,Target,Type,Id,Weight\na,b,{kind},0,1.5\nb,c,{kind},1,2\n"))
    assert edges(file) == [("a", "b", 1.5), ("b", "c", 2)]
    assert file.graph.directed == (kind == "Directed")


@pytest.mark.parametrize("header", ["", "from,to,cost\n", "from,to,minutes\n"])
def test_an_infinite_cost_forbids_an_edge(save, header):
    assert edges(read_graph(save(f"{header}a,b,inf\na,b,2\n"))) == [("a", "b", inf), ("a", "b", 2)]


@pytest.mark.parametrize("cost", ["-inf", "nan", ""])
def test_other_costs_must_be_finite(save, cost):
    with pytest.raises(InputError, match="line 3"):
        read_graph(save(f"from,to,cost\na,b,2\na,b,{cost}\n"))


def test_a_lower_bound_may_be_minus_infinity(save):
    file = read_graph(save("from,to,cost,lower\na,b,2,-inf\nb,c,1,0\n"))
    assert file.graph.lower_bounds.tolist() == [-inf, 0]


@pytest.mark.parametrize(("cost", "is_rounded"), [(2**53 + 1, True), (2**53 + 2, False), (10**18, False)])
def test_an_integer_that_float64_rounds_is_pointed_out(save, cost, is_rounded):
    file = read_graph(save(f"from,to,cost\na,b,1\nb,c,{cost}\n"))
    assert ("rounded to float64's 16 digits" in file.description) == is_rounded
