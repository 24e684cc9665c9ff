"""An XML parser that never expands an entity."""

from xml.parsers import expat

from transship.files._source import Source


def safe_parser(source: Source) -> expat.XMLParserType:
    """An expat parser that raises `InputError` at the first entity declaration."""
    parser = expat.ParserCreate()

    def refuse(*_: object) -> None:
        raise source.error("it declares an XML entity, which is never expanded: remove its DOCTYPE")

    parser.EntityDeclHandler = refuse
    parser.buffer_text = True
    return parser
