"""Read a Kilosort output folder, curated in Phy or not."""

from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from msbio._data.columns import as_text, find_column
from msbio._readers.files import (
    NoUnitsError,
    file_in,
    load_array,
    matching,
    per_spike,
    times_and_clusters,
)
from msbio._readers.sorters.rates import set_sampling_rate
from msbio._readers.source import Found, ReadOptions, found_by_cluster
from mscore._base.errors import InputError
from mscore._base.notes import info, warning
from mscore._base.text import counted, name_some
from mscore._tables import NoRowsError, read_table

_ID = ("cluster_id", "id")
# Phy rewrites cluster_group.tsv at every save, so its verdicts come first.
_CURATED_TABLES = ("cluster_group.tsv", "cluster_groups.csv", "cluster_info.tsv")
# Whose verdict counts, the first that has one, and the columns that hold it.
_JUDGES = {
    "curator": ("group",),
    "Bombcell": ("bc_unitType", "bombcell_label"),
    "UnitRefine": ("decoder_label", "unitrefine_label"),
    "Kilosort": ("KSLabel",),
}
_SHANK_FILES = ("channel_shanks.npy", "templates.npy", "spike_templates.npy")
_BOMBCELL_CODES = {"0": "noise", "1": "good", "2": "mua", "3": "non-soma", "4": "non-soma mua"}
_CUT_VERDICTS = [word[:end] for word in ("noise", "good", "mua") for end in range(1, len(word))]


def read_phy(folder: Path, options: ReadOptions) -> Found:
    """Every cluster that is not marked as noise. Tetrodes are the shanks, if there are several."""
    curated, raw = (file_in(folder, f"spike_{kind}.npy") for kind in ("clusters", "templates"))
    samples, clusters = times_and_clusters(
        file_in(folder, "spike_times.npy"), curated if curated.exists() else raw
    )
    found = found_by_cluster(samples, clusters)
    notes = found.notes
    units = _with_quality(_cluster_columns(folder, found.units.index, notes))
    shanks = _shanks(folder, units, clusters, notes)
    if shanks is not None and shanks.nunique() > 1:
        units["shank"] = shanks

    noise = (units["quality"] == "noise").to_numpy()
    if noise.all():
        raise NoUnitsError(f"{folder}: every cluster is marked as noise. Curate them in Phy.")
    for judge, rows in units[noise].groupby("quality_by"):
        text = (
            f"Left out {counted(len(rows), 'cluster')} marked as noise"
            f"{'' if judge == 'curator' else f' by {judge}'}: {name_some(rows.index)}."
        )
        notes.append(info("noise_clusters", text))
    notes += _verdict_notes(units[~noise])
    found = Found(str(folder), list(compress(found.spikes, ~noise)), units[~noise], notes=notes)
    set_sampling_rate(found, options, file_in(folder, "params.py"))
    return found


def _cluster_columns(folder: Path, ids: pd.Index, notes: list[str]) -> pd.DataFrame:
    """The columns of every cluster_*.tsv that can be read."""
    units = pd.DataFrame(index=ids)
    patterns = (*_CURATED_TABLES, "cluster_*.tsv")
    for path in dict.fromkeys(path for name in patterns for path in matching(folder, name)):
        curated = (key := path.name.lower()) in _CURATED_TABLES
        try:
            columns = _cluster_table(path, notes)
        except InputError as error:
            if not (isinstance(error, NoRowsError) and path.stat().st_size):  # not yet curated
                grave = curated or "label" in key or "unittype" in key
                text = f"Skipped a table{', and the labels in it' * grave}: {error}".strip()
                notes.append((warning if grave else info)("skipped_file", text))
            continue
        for name, values in columns.items():
            # A copy of cluster_group.tsv under another name is an earlier curation.
            if name not in units and (curated or name.lower() != "group"):
                units[name] = values
    return units


def _cluster_table(path: Path, notes: list[str]) -> dict[str, pd.Series]:
    table = read_table(path, expect=_ID, decimal=".")
    key = table.require(*_ID, remedy="")
    ids = pd.to_numeric(pd.Series(table.text(key).to_pylist()), errors="coerce")
    if ids.hasnans:
        text = (
            f"{table.name}: skipped {counted(int(ids.isna().sum()), 'row')} with no cluster "
            f"number, at line {name_some(table.lines[ids.isna()])}."
        )
        notes.append(info("skipped_rows", text))
    kept = (ids.notna() & ~ids.duplicated(keep="last")).to_numpy()
    columns = {
        name: pd.Series(table.values(column)[kept], ids[kept].map(as_text))
        for column, name in enumerate(table.columns)
        if name and column != key
    }
    notes += table.notes
    return columns


def _with_quality(units: pd.DataFrame) -> pd.DataFrame:
    """Lead with ``quality``, the verdict that counts, and ``quality_by``, whose it is."""
    verdicts = pd.DataFrame("", units.index, list(_JUDGES))
    for judge, names in _JUDGES.items():
        if (column := find_column(units, names)) is not None:
            verdicts[judge] = units[column].map(as_text).str.lower().replace("unsorted", "")
    verdicts["Bombcell"] = verdicts["Bombcell"].replace(_BOMBCELL_CODES)
    # Kilosort starts cluster_group.tsv as a copy of its own labels, and only Phy adds n_spikes.
    if verdicts["curator"].equals(verdicts["Kilosort"]) and "n_spikes" not in units:
        verdicts["curator"] = ""
    given = verdicts != ""
    first = verdicts.to_numpy()[np.arange(len(units)), given.to_numpy().argmax(axis=1)]
    units = units.rename(columns={"quality": "phy_quality", "quality_by": "phy_quality_by"})
    units.insert(0, "quality", [verdict or "unsorted" for verdict in first])
    units.insert(1, "quality_by", given.idxmax(axis=1).where(given.any(axis=1), "nobody"))
    return units


def _verdict_notes(units: pd.DataFrame) -> list[str]:
    notes: list[str] = []
    if len(cut := units.index[units["quality"].isin(_CUT_VERDICTS)]):
        text = f"The label of cluster {name_some(cut)} is cut short. Save the curation again."
        notes.append(warning("cut_label", text))
    judges = units.groupby("quality_by", sort=False).groups
    whose = "; ".join(
        f"{'the ' * (judge == 'curator')}{judge}'s for {name_some(ids)}"
        for judge, ids in judges.items()
    )
    if "curator" in judges and len(judges) > 1:
        text = (
            f"The curation is partial, so the label in quality is {whose}. To keep only curated "
            "units, select where='quality_by=curator' (--where quality_by=curator)."
        )
        notes.append(warning("partly_curated", text))
    elif "curator" not in judges and set(judges) != {"nobody"}:
        notes.append(info("not_curated", f"No unit is curated. The label in quality is {whose}."))
    return notes


def _shanks(
    folder: Path, units: pd.DataFrame, clusters: NDArray, notes: list[str]
) -> pd.Series | None:
    """Each cluster's shank: as Phy wrote it, or that of its commonest template's peak channel."""
    if "sh" in units and units["sh"].nunique() > 1:
        return units["sh"]
    paths = [file_in(folder, name) for name in _SHANK_FILES]
    if not all(path.exists() for path in paths):
        return None
    try:
        shanks, templates = load_array(paths[0]).ravel(), load_array(paths[1])
        assigned = per_spike(paths[2])
    except InputError as error:
        notes.append(info("skipped_file", f"The shanks are unknown. {error}"))
        return None
    dense = templates.ndim == 3 and templates.shape[2] == len(shanks)
    if not dense or len(assigned) != len(clusters) or assigned.max(initial=0) >= len(templates):
        return None
    by_cluster = found_by_cluster(assigned, clusters).spikes
    commonest = [np.bincount(own.astype(np.intp)).argmax() for own in by_cluster]
    peaks = [np.ptp(templates[template], axis=0).argmax() for template in commonest]
    return pd.Series(shanks[peaks], units.index)
