"""Write GraphML as a stream, since a tree of a million bonds would take gigabytes."""

import re
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path
from xml.sax.saxutils import escape, quoteattr

from mscore._base.text import printable
from mscore._data.network import Network

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TYPES = {"b": "boolean", "i": "long", "u": "long", "f": "double"}
_BONDS_AT_ONCE = 10_000


def write_graphml(network: Network, path: Path) -> None:
    """Every variable as a node named by its label, and the edge table's columns on the edges."""
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(f"{line}\n" for line in _lines(network))


def _lines(network: Network) -> Iterator[str]:
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    for key, (name, values) in enumerate(network.bonds.columns.items()):
        kind = _TYPES.get(values.dtype.kind, "string")
        yield f'<key id="d{key}" for="edge" attr.name={quoteattr(name)} attr.type="{kind}"/>'
    yield '<graph edgedefault="undirected">'
    nodes = [quoteattr(name) for name in _node_names(network.labels)]
    yield from (f"<node id={node}/>" for node in nodes)
    for start in range(0, network.n_bonds, _BONDS_AT_ONCE):
        bonds = network.bonds.take(slice(start, start + _BONDS_AT_ONCE))
        columns = [values.tolist() for values in bonds.columns.values()]
        for first, second, *row in zip(bonds.first, bonds.second, *columns, strict=True):
            data = "".join(
                f'<data key="d{key}">{_value(value)}</data>'
                for key, value in enumerate(row)
                if value == value  # NaN is left out
            )
            yield f"<edge source={nodes[first]} target={nodes[second]}>{data}</edge>"
    yield "</graph>"
    yield "</graphml>"


def _node_names(labels: Sequence[Hashable]) -> list[str]:
    """The labels as text. Characters that XML cannot hold are spelled out, without a clash."""
    names = [str(label) for label in labels]
    taken = set(names)
    for place, name in enumerate(names):
        if _NOT_IN_XML.search(name):
            name = printable(name)
            while name in taken:
                name += "_"
            taken.add(name)
            names[place] = name
    return names


def _value(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return repr(value).replace("inf", "Infinity")  # GraphML's numbers are Java's
    return escape(printable(value))
