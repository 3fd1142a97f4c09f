"""Read a Kilosort output folder, curated in Phy or not."""

import ast
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from msbio._data.columns import as_text
from msbio._readers.source import Found, ReadOptions, split_by_unit
from mscore._base.errors import InputError
from mscore._base.text import counted, name_some
from mscore._tables import NoRowsError, read_table

_ID = ("cluster_id", "id")
# Phy rewrites cluster_group.tsv at every save, so its verdicts come first.
_FIRST_TABLES = ("cluster_group.tsv", "cluster_groups.csv", "cluster_info.tsv")


def read_phy(folder: Path, options: ReadOptions) -> Found:
    """Every cluster that is not marked as noise. Tetrodes are the shanks, if there are several."""
    samples = _per_spike(folder / "spike_times.npy")
    curated = folder / "spike_clusters.npy"
    clusters = _per_spike(curated if curated.exists() else folder / "spike_templates.npy")
    if len(clusters) != len(samples):
        raise InputError(
            f"{folder} has {counted(len(samples), 'spike time')} but cluster numbers for "
            f"{len(clusters):,}. The .npy files are from different sortings; export them again."
        )
    codes, ids = pd.factorize(clusters, sort=True, use_na_sentinel=False)
    notes: list[str] = []
    units = _cluster_columns(folder, pd.Index(map(as_text, ids.tolist())), notes)
    shanks = _shanks(folder, units, codes)
    if shanks is not None and shanks.nunique() > 1:
        units["shank"] = shanks
    trains = split_by_unit(samples, codes, len(ids))

    noise = (units["quality"] == "noise").to_numpy()
    if noise.any():
        notes.append(
            f"Left out {counted(int(noise.sum()), 'cluster')} marked as noise: "
            f"{name_some(units.index[noise])}."
        )
    if noise.all() and len(noise):
        raise InputError(f"{folder}: every cluster is marked as noise. Curate them in Phy.")
    kept = [train for train, dropped in zip(trains, noise, strict=True) if not dropped]
    rate = options.sampling_rate or (None if options.time_unit else _sample_rate(folder))
    step = 1 / rate if rate else None
    return Found(str(folder), kept, units[~noise], spike_ticks=rate, resolution=step, notes=notes)


def _load(path: Path) -> NDArray:
    """Mapped, so that a header that claims too much allocates nothing; never unpickled."""
    if not path.exists():
        raise InputError(f"{path.parent} has no {path.name}. Copy the sorter's whole output.")
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError):
        array = None
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "iuf":
        raise InputError(
            f"{path} is not a whole array of numbers: it is cut short, damaged, or holds pickled "
            "objects, which are never loaded. Copy or export it again."
        )
    return array


def _per_spike(path: Path) -> NDArray:
    array = _load(path)
    if array.size not in (0, max(array.shape, default=0)):
        raise InputError(f"{path} has shape {array.shape}, where one value per spike is needed.")
    return np.array(array, array.dtype.newbyteorder("=")).ravel()


def _sample_rate(folder: Path) -> float:
    """params.py is Python, but it is only parsed, a line at a time, and never run."""
    path = folder / "params.py"
    lines = path.read_text("utf-8-sig", "replace").splitlines() if path.exists() else []
    for line in reversed(lines):
        name, _, value = line.partition("=")
        if name.strip() == "sample_rate":
            try:
                rate = float(ast.literal_eval(value.strip()))
            except (ValueError, SyntaxError, TypeError, OverflowError):
                break
            if 0 < rate < np.inf:
                return rate
    cause = "gives no plain, positive number for sample_rate" if lines else "is missing or empty"
    raise InputError(
        f"{path} {cause}, so spike times cannot be put in seconds. Give the rate in Hz with "
        "sampling_rate= (--sampling-rate)."
    )


def _cluster_columns(folder: Path, ids: pd.Index, notes: list[str]) -> pd.DataFrame:
    """The columns of every cluster_*.tsv, with the curator's verdict, or Kilosort's, as quality."""
    units = pd.DataFrame(index=ids)
    paths = [folder / name for name in _FIRST_TABLES] + sorted(folder.glob("cluster_*.tsv"))
    for path in filter(Path.exists, dict.fromkeys(paths)):
        try:
            table = read_table(path, expect=_ID, decimal=".")
        except NoRowsError:  # nothing has been curated yet
            continue
        key = table.require(*_ID)
        rows = pd.Index(map(as_text, table.numbers(key, required=True).tolist()))
        for column, name in enumerate(table.columns):
            if column != key and name not in units:
                values = pd.Series(table.values(column), rows)
                units[name] = values[~rows.duplicated(keep="last")]
        notes += table.notes
    verdicts = units.reindex(columns=["group", "KSLabel"]).map(as_text)
    quality = verdicts["group"].mask(verdicts["group"] == "", verdicts["KSLabel"]).str.lower()
    units = units.rename(columns={"quality": "phy_quality"})
    units.insert(0, "quality", quality.replace("", "unsorted"))
    return units


def _shanks(folder: Path, units: pd.DataFrame, codes: NDArray[np.intp]) -> pd.Series | None:
    """Each cluster's shank: as Phy wrote it, or that of its commonest template's peak channel."""
    if "sh" in units and units["sh"].nunique() > 1:
        return units["sh"]
    paths = [folder / f"{name}.npy" for name in ("channel_shanks", "templates", "spike_templates")]
    if not all(path.exists() for path in paths):
        return None
    shanks, templates, assigned = _load(paths[0]).ravel(), _load(paths[1]), _per_spike(paths[2])
    dense = templates.ndim == 3 and templates.shape[2] == len(shanks)
    if not dense or len(assigned) != len(codes) or assigned.max(initial=0) >= len(templates):
        return None
    commonest = [
        np.bincount(own.astype(np.intp)).argmax()
        for own in split_by_unit(assigned, codes, len(units))
    ]
    peaks = [np.ptp(templates[template], axis=0).argmax() for template in commonest]
    return pd.Series(shanks[peaks], units.index)
