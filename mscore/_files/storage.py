"""Save and load networks. The format is described in docs/outputs.md."""

import datetime
import json
import os
import warnings
import zipfile
import zlib
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.errors import InputError, IsingSelectError
from mscore._base.limits import require_memory
from mscore._base.notes import Note, as_note
from mscore._data import measures
from mscore._data.graph import Graph
from mscore._data.matrices import StoredMatrices
from mscore._data.network import Bonds, DirectedNetwork, Network
from mscore._files.formats import FORMAT_VERSION, jsonable, write_csv, write_summary
from mscore._files.graphml import write_graphml
from mscore._methods.ms.matrices import PairwiseMatrices

_DAMAGE = (
    *(ValueError, KeyError, TypeError, IndexError, AttributeError, EOFError, RuntimeError),
    *(OSError, zipfile.BadZipFile, zlib.error),
)
_MOST_PATH_STEPS, _MOST_IN_COMMUNITIES = 500_000, 30_000  # about a second each
_MATRICES: dict[str, Any] = {each.kind: each for each in (StoredMatrices, PairwiseMatrices)}
# Labels that JSON lacks: each is saved as {tag: str(label)}. Subclasses come before their bases.
_TAGGED_LABELS: dict[str, tuple[type, Any]] = {
    "float": (float, float),
    "timestamp": (pd.Timestamp, pd.Timestamp),
    "timedelta": (pd.Timedelta, pd.Timedelta),
    "datetime": (datetime.datetime, datetime.datetime.fromisoformat),
    "date": (datetime.date, datetime.date.fromisoformat),
}


def write_network(network: Graph, staging: Path, **summary_fields: Any) -> None:
    """Write the edges, nodes, GraphML, network.npz and summary.json in a staging folder.

    ``summary_fields`` add to summary.json, or replace the network's own, such as ``kind``,
    ``settings``, ``seed`` and ``notes``.
    """
    write_csv(network.edges(), staging / "edges.csv")
    write_csv(node_table(network), staging / "nodes.csv", index=True)
    write_graphml(network, staging / "network.graphml")
    np.savez_compressed(staging / "network.npz", **_arrays(network))
    own: dict[str, Any] = {
        "kind": "network",
        # The oldest format that holds it, so that as many releases as possible can open it.
        "format_version": 2 if network.directed else 1,
        "method": network.method,
        "n_variables": network.n_variables,
        "n_samples": network.n_samples,
        "n_bonds": network.n_bonds,
        "epsilon": network.epsilon,
        "settings": network.settings,
        "notes": network.notes,
    }
    write_summary(staging, **(own | summary_fields))


def node_table(network: Graph) -> pd.DataFrame:
    """Each variable's attributes and loadings, and the measures that are quick at this size."""
    bonds, n = network.bonds, network.n_variables
    columns = {**network.attributes, **measures.local(bonds, n, network.directed)}
    if n * (n + len(bonds)) <= _MOST_PATH_STEPS:
        columns |= measures.by_paths(bonds, n, network.directed)
    if n + len(bonds) <= _MOST_IN_COMMUNITIES:
        columns["community"] = measures.communities(bonds, n)
    loadings = network.loadings if isinstance(network, Network) else None
    if loadings is not None:
        columns |= {str(name): values.to_numpy() for name, values in loadings.items()}
    return pd.DataFrame(columns, index=network._index)


def load(folder: str | os.PathLike[str]) -> Any:
    """Read the network in a folder written by ``Network.save`` or by any of the commands.

    Labels, bonds, arrays, settings and notes come back as they were. No code in the files runs.

    Returns
    -------
    Network or DirectedNetwork

    Raises
    ------
    InputError
        If the folder holds no result, is damaged, or was saved in a newer format.

    Examples
    --------
    >>> import mscore
    >>> mscore.infer([[0, 0], [1, 1]] * 20).save("results")
    >>> mscore.load("results").n_bonds
    1
    """
    folder = Path(folder).expanduser()
    if not folder.is_dir():
        problem = "is a file" if folder.exists() else "does not exist"
        raise InputError(f"{folder} {problem}. Give the folder in which a result was saved.")
    _read(folder / "summary.json", _check_version)
    return _read(folder / "network.npz", _read_network)


def _read(path: Path, reader: Any) -> Any:
    try:
        return reader(path)
    except IsingSelectError:
        raise
    except FileNotFoundError:
        raise InputError(
            f"{path.parent} is not a whole saved result: it has no {path.name}. Give a folder "
            "written by Network.save or by --out."
        ) from None
    except PermissionError:
        raise InputError(f"There is no permission to read {path}.") from None
    except _DAMAGE as error:
        raise InputError(
            f"{path} is damaged, or was not written by isingselect ({type(error).__name__}: "
            f"{error}). Copy it again, or repeat the run."
        ) from error


def _check_version(path: Path) -> None:
    summary = json.loads(path.read_bytes())
    version = summary["format_version"]
    if type(version) is not int or version < 1:
        raise ValueError(f"its format_version is {version!r}")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path.parent} was saved in format version {version}, which is newer than the "
            f"version {FORMAT_VERSION} that this isingselect reads. Upgrade isingselect."
        )


def _arrays(network: Graph) -> dict[str, Any]:
    header = {
        "labels": [_encode_label(label) for label in network.labels],
        "method": network.method,
        "n_samples": int(network.n_samples),
        "settings": jsonable(network.settings),
        "epsilon": jsonable(network.epsilon),
        "notes": list(network.notes),
        "note_kinds": [(note.code, note.level) for note in map(as_note, network.notes)],
        "matrices": network.matrices.kind,
        "directed": network.directed,
        "attributes": jsonable(network.attributes),
    }
    columns = {
        # NumPy would pickle an array of objects.
        f"bonds.{name}": values.astype(str) if values.dtype == object else values
        for name, values in network.bonds.columns.items()
    }
    return {
        "header": np.frombuffer(json.dumps(header).encode("ascii"), np.uint8),
        "first": network.bonds.first,
        "second": network.bonds.second,
        **columns,
        **{f"matrices.{name}": values for name, values in network.matrices.arrays().items()},
    }


def _read_network(path: Path) -> Graph:
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    require_memory(size, f"Loading {path}", "Read its edges.csv instead.")
    with np.load(path, allow_pickle=False) as archive:
        arrays = dict(archive)
    header = json.loads(arrays["header"].tobytes())
    labels = [_decode_label(label) for label in header["labels"]]
    kind = DirectedNetwork if header.get("directed") else Network
    note_kinds = header.get("note_kinds", [()] * len(header["notes"]))
    attributes = header.get("attributes", {})
    if any(len(values) != len(labels) for values in attributes.values()):
        raise ValueError("a node attribute has the wrong length")
    return kind(
        labels=labels,
        bonds=_checked_bonds(arrays, len(labels), kind.directed),
        attributes=attributes,
        method=header["method"],
        n_samples=header["n_samples"],
        settings=header["settings"],
        epsilon=header["epsilon"],
        notes=[Note(text, *of) for text, of in zip(header["notes"], note_kinds, strict=True)],
        matrices=_MATRICES[header["matrices"]].restore(_section(arrays, "matrices.")),
    )


def _section(arrays: dict[str, NDArray[Any]], prefix: str) -> dict[str, NDArray[Any]]:
    return {key[len(prefix) :]: array for key, array in arrays.items() if key.startswith(prefix)}


def _checked_bonds(arrays: dict[str, NDArray[Any]], n_variables: int, directed: bool) -> Bonds:
    first, second, columns = arrays["first"], arrays["second"], _section(arrays, "bonds.")
    if any(array.shape != (len(first),) for array in (second, columns["sign"], *columns.values())):
        raise ValueError("the bonds' columns differ in length")
    low, high = np.sort([first, second], axis=0) if directed else (first, second)
    if not ((low >= 0) & (low < high) & (high < n_variables)).all():
        raise ValueError("a bond joins variables that do not exist")
    return Bonds(first.astype(np.int32), second.astype(np.int32), columns)


def _encode_label(label: Hashable) -> Any:
    if isinstance(label, np.generic):
        label = label.item()
    if label is None or isinstance(label, str | int):
        return label
    if isinstance(label, tuple):
        return [_encode_label(part) for part in label]
    for tag, (kind, _) in _TAGGED_LABELS.items():
        if isinstance(label, kind):
            return {tag: str(label)}
    warnings.warn(f"Labels of type {type(label).__name__} are saved as text.", stacklevel=1)
    return str(label)


def _decode_label(saved: Any) -> Hashable:
    if isinstance(saved, list):
        return tuple(map(_decode_label, saved))
    if isinstance(saved, dict):
        ((tag, text),) = saved.items()
        return _TAGGED_LABELS[tag][1](text)
    return saved
