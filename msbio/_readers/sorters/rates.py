"""Find the sampling rate of a sorter's spike times in its folder's own files."""

import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from msbio._readers.clocks.spikes import too_fast
from msbio._readers.files import matching
from msbio._readers.source import Found, ReadOptions
from mscore._base.errors import InputError
from mscore._base.notes import info, warning
from mscore._base.text import name_some

_NUMBER = r"([\d_]+\.?\d*(?:[eE]\+?\d+)?)"
# params.py is Python, but it is only matched and never run.
_RATE_FILES = {
    "params.py": rf"^sample_rate\s*=\s*(?:[\w.]*(?:float|int)\d*\()?{_NUMBER}\)?[\s;]*(?:#.*)?$",
    "*.ap.meta": rf"^imSampRate={_NUMBER}",  # SpikeGLX
    "*.xml": rf"(?s)<acquisitionSystem>(?:(?!</acq).)*<samplingRate>\s*{_NUMBER}\s*<",
    "spikeinterface_recording.json": rf'"sampling_frequency":\s*{_NUMBER}',
}


def set_sampling_rate(found: Found, options: ReadOptions, own_file: Path) -> None:
    """Give sample counts the rate in the format's own file, or else in another beside it."""
    if options.ticks:
        return
    rates = _stated_rates(own_file.parent)
    rate = rates.get(own_file)
    if any((train % 1).any() for train in found.spikes):
        if rate is None or too_fast([train / rate for train in found.spikes], fewest=2):
            text = "The spike times are not whole sample counts, and were read as seconds."
            found.notes.append(info("times_in_seconds", text))
            return
        text = (
            f"The spike times are not whole numbers, but were read as samples at {rate:,g} Hz. If "
            "they are not samples, give their time_unit= (--time-unit)."
        )
        found.notes.append(warning("fractional_samples", text))
    if rate is None:
        rates = rates or _stated_rates(own_file.resolve().parent.parent)
        if not rates or max(rates.values()) > 1.001 * min(rates.values()):
            raise InputError(
                f"{own_file} {_why_no_rate(own_file)}, so spike times cannot be put in seconds. "
                "Give the rate in Hz with sampling_rate= (--sampling-rate)."
            )
        source, rate = next(iter(rates.items()))
        found.notes.append(info("rate_source", f"The sampling rate, {rate:,g} Hz, is {source}'s."))
    elif others := [f"{r:,g} Hz in {p.name}" for p, r in rates.items() if abs(r / rate - 1) > 1e-3]:
        text = (
            f"The sampling rate was taken as {rate:,g} Hz from {own_file.name}, but is "
            f"{name_some(others)}. If that is right, give it as sampling_rate= (--sampling-rate)."
        )
        found.notes.append(warning("rates_disagree", text))
    found.spike_ticks, found.resolution = rate, 1 / rate


def _stated_rates(folder: Path) -> dict[Path, float]:
    rates = {}
    for name, pattern in _RATE_FILES.items():
        for path in filter(Path.is_file, matching(folder, name)):
            stated = re.findall(pattern, path.read_text("utf-8-sig", "replace"), re.MULTILINE)
            if stated and 0 < (rate := float("0" + stated[-1].replace("_", ""))) < np.inf:
                rates[path] = rate
    return rates


def _why_no_rate(path: Path) -> str:
    if not path.exists():
        return "is missing"
    if path.suffix.lower() != ".xml":
        return "gives no plain, positive number for sample_rate"
    try:
        ElementTree.parse(path)
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        return f"cannot be read ({error})"
    return "gives no acquisitionSystem/samplingRate"
