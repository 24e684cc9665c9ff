"""Text in which the rules for tables do not hold.

Word vectors, as word2vec, fastText and GloVe write them, start with a token that may be a quote, a # or a
number. A molecule's XYZ has a line of free text.
"""

import re

from transship.files._names import has_named_pair
from transship.files._numbers import counts_from, is_number
from transship.files._source import Source
from transship.files.tables._delimited import Delimited
from transship.files.tables._table import Table

_LEAST_DIMENSION = 10  # without a line of counts, fewer are as likely an ordinary table
_SAMPLE_LINES = 60
_VECTOR = re.compile(r"([^ ]+)((?: -?[\d.]++(?:[eE][-+]?\d+)?)++)")
_MOLECULE = re.compile(
    rb"\s*(\d{1,18})[ \t]*\n(.*)\n(?=[ \t]*(?:[A-Za-z]\w*|\d{1,3})(?:[ \t]+[-+.\deE]+){3})"
)


def molecule_table(source: Source) -> Table | None:
    """Each atom's element and place, or None unless the file starts with their number and a remark."""
    top = _MOLECULE.match(source.text) if source.suffix == ".xyz" else None
    if not top or has_named_pair(top[2].decode().split()) or source.text.strip().count(b"\n") <= int(top[1]):
        return None
    atoms = Delimited(source, source.text, start=top.end())
    table = atoms.table(len(next(atoms.records())[1]))
    source.require_count(int(top[1]), len(table), "atoms")
    table.axes = [1, 2, 3]
    return table


def vector_table(source: Source) -> Table | None:
    """The tokens and then the coordinates, or None if the file holds no word vectors."""
    head = source.first_lines(_SAMPLE_LINES)
    counts = re.fullmatch("([0-9]{1,18}) ([0-9]{1,18}) *", head[0])
    lines = [line.rstrip() for line in (head[1:] if counts else head) if line.strip()]
    vectors = [found for line in lines if (found := _VECTOR.fullmatch(line))]
    sizes = {found[2].count(" ") for found in vectors}
    if len(sizes) != 1 or len(vectors) < len(lines):
        return None
    size = sizes.pop()
    if counts:
        is_vectors = int(counts[2]) == size > 1
    else:
        has_header = counts_from(head[0].split()[1:], 0)
        is_vectors = not has_header and _are_tokens([found[1] for found in vectors], size)
    if not is_vectors:
        return None
    quoted = re.sub(rb"(?m)^.*?\S(?=(?: \S+){%d} *$)" % size, rb'"\g<0>"', source.text.replace(b'"', b'""'))
    table = Delimited(source, quoted).from_line(2 if counts else 1).table(size + 1)
    if counts:
        source.require_count(int(counts[1]), len(table), "vectors")
    source.notes.append("word vectors")
    table.axes = list(range(1, size + 1))
    return table


def _are_tokens(tokens: list[str], size: int) -> bool:
    if any(token.count('"') % 2 for token in tokens):
        return True
    are_words = 2 * sum(is_number(token.strip('"#%')) for token in tokens) < len(tokens)
    return size >= _LEAST_DIMENSION and are_words and '"' not in tokens[0]
