"""The names that give a column its role. docs/files.md lists the same ones."""

import re
import unicodedata
from collections.abc import Sequence

AXES = (("x", "easting"), ("y", "northing"), ("z",))
GLOBE = (("latitude", "latitud", "lat"), ("longitude", "longitud", "lon", "lng", "long"))
PLACES = tuple(name for axis in AXES + GLOBE for name in axis)
MASSES = ("weight", "weights", "mass", "masses")
_COUNTS = ("n", "count", "counts", "population", "pop", "frequency", "freq", "amount", "intensity")
LIKE_A_MASS = MASSES + _COUNTS
GEOMETRIES = ("geometry", "geom", "wkt")

ENDS = (
    *((("source",), ("target", "destination", "sink")), (("from",), ("to",)), (("tail",), ("head",))),
    *((("u",), ("v",)), (("src",), ("dst",)), (("origin",), ("destination", "dest")), (("start",), ("end",))),
    *((("fromnode",), ("tonode",)), (("fnode",), ("tnode",))),
)
COSTS = (
    *("cost", "unit_cost", "weight", "length", "distance", "km", "miles"),
    *("time", "travel_time", "duration", "minutes"),
)
CAPACITIES = ("capacity", "cap", "max_capacity", "max_flow")
LOWER_BOUNDS = ("lower_bound", "lower", "min_flow")
ONE_WAY = ("oneway", "one_way", "directed", "is_oneway", "is_one_way", "is_directed")
NODES = ("node", "node_id", "vertex")
SIGNED_AMOUNTS = ("amount", "balance", "surplus", "value", "quantity", "b")

POINT_NAMES = frozenset(("id", "name", "label", *MASSES, *GEOMETRIES, *PLACES))
EDGE_NAMES = frozenset(COSTS + CAPACITIES).union(*(end for pair in ENDS for end in pair))
AMOUNT_NAMES = frozenset(("id", "name", "label", "supply", "demand", *NODES, *MASSES, *SIGNED_AMOUNTS[:-1]))

_UNIT = re.compile(
    r"(?<=\S)\s*[(\[](\D*)[)\]]$|(?<=[^\W_])[ _.]([kcmu]?m|mi|miles|ft|px|deg|s|sec|minutes|h|hours|kg|t|tons"
    r"|tonnes|teu|pallets|usd|eur|gbp|per[ _.]\w+|(?<=time.)min)$"
)
# What pandas, R, databases and GIS programs call the column that numbers a table's rows.
_INDEX = re.compile(r"|unnamed_\d+|level_\d+|row_?names?|id|index|idx|row|no|nr|[fg]id|objectid")
_ID = re.compile(r"(.*_)?(id|index|code|no|name)|id_.*|key|zip|geoid|fips|label|class|cluster|target")


def key_of(name: str) -> str:
    """The form in which names are compared: `FromNode`, `from-node` and `From node (id)` are `from_node`."""
    return "_".join(re.findall(r"[^\W_]+", _UNIT.sub("", _folded(name))))


def unit_of(name: str) -> str | None:
    """The unit that ends a name, as in `x (km)` or `x_km`."""
    found = _UNIT.search(_folded(name))
    return (found[1] or found[2]) if found else None


def _folded(name: str) -> str:
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", "_", name[:200].strip())
    return unicodedata.normalize("NFKC", spaced).casefold()


def is_index(name: str) -> bool:
    """Whether the name is that of a column which numbers the rows. R's readers call it `...1`."""
    return name.startswith("...") or _INDEX.fullmatch(key_of(name)) is not None


def is_id(name: str) -> bool:
    """Whether the name marks a column of labels, even if they are numbers."""
    return is_index(name) or _ID.fullmatch(key_of(name)) is not None


def is_series(names: Sequence[str]) -> bool:
    """Whether the names differ only in a number, as V1, V2 and V3 do."""
    return len(names) > 1 and len({re.sub("[0-9]+", "0", name) for name in names}) == 1


def named_together(keys: Sequence[str], roles: Sequence[Sequence[str]]) -> dict[str, list[int]]:
    """Sets of columns whose names differ in one word, as `stop_lat` and `stop_lon` do.

    `roles` has the words for each role, of which a set needs the first two. Each set is keyed by the rest of
    its names, such as "stop".
    """
    sets: dict[str, dict[int, int]] = {}
    for role, names in enumerate(roles):
        for column, key in enumerate(keys):
            words = key.split("_")
            rest = [word for word in words if word not in names]
            if len(rest) == len(words) - 1:
                sets.setdefault("_".join(rest), {}).setdefault(role, column)
    return {rest: list(found.values()) for rest, found in sets.items() if 0 in found and 1 in found}


def has_named_pair(names: Sequence[str]) -> bool:
    """Whether the names include both ends of an edge, or two coordinates."""
    keys = list(map(key_of, names))
    return any(named_together(keys, roles) for roles in (*ENDS, AXES, GLOBE))
