"""Write GraphML as a stream, since a tree of a million bonds would take gigabytes."""

import re
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path
from xml.sax.saxutils import escape, quoteattr

import numpy as np

from mscore._base.text import printable
from mscore._data.graph import Graph

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TYPES = {"b": "boolean", "i": "long", "u": "long", "f": "double"}
_BONDS_AT_ONCE = 10_000


def write_graphml(network: Graph, path: Path) -> None:
    """The graph that ``to_networkx`` gives, with each label as its node's id."""
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(f"{line}\n" for line in _lines(network))


def _lines(network: Graph) -> Iterator[str]:
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    names = _node_names(network.labels)
    attributes = {**network.attributes, "name": names}
    columns = {**network.bonds.columns, "weight": network.bonds.weight}
    for key, (name, known) in enumerate(attributes.items()):
        yield _key(f"n{key}", "node", name, np.array([v for v in known if v is not None]))
    for key, (name, values) in enumerate(columns.items()):
        yield _key(f"d{key}", "edge", name, values)
    yield f'<graph edgedefault="{"directed" if network.directed else "undirected"}">'
    nodes = [quoteattr(name) for name in names]
    for node, *row in zip(nodes, *attributes.values(), strict=True):
        yield f"<node id={node}>{_data('n', row)}</node>"
    for start in range(0, network.n_bonds, _BONDS_AT_ONCE):
        tables = (network.bonds.first, network.bonds.second, *columns.values())
        some = [values[start : start + _BONDS_AT_ONCE].tolist() for values in tables]
        for first, second, *row in zip(*some, strict=True):
            yield f"<edge source={nodes[first]} target={nodes[second]}>{_data('d', row)}</edge>"
    yield "</graph>"
    yield "</graphml>"


def _key(key: str, owner: str, name: str, values: np.ndarray) -> str:
    kind = _TYPES.get(values.dtype.kind, "string")
    name = quoteattr(printable(name))
    return f'<key id="{key}" for="{owner}" attr.name={name} attr.type="{kind}"/>'


def _data(prefix: str, row: Sequence[object]) -> str:
    return "".join(
        f'<data key="{prefix}{key}">{_value(value)}</data>'
        for key, value in enumerate(row)
        if value is not None and value == value  # NaN is left out too
    )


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
    text = str(value)
    return escape(printable(text) if _NOT_IN_XML.search(text) else text, {"\r": "&#13;"})
