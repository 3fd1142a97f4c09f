"""The result folder of ``mscore lagged`` and ``msfin lead-lag``."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mscore._base.text import counted
from mscore._data.network import DirectedNetwork
from mscore._display.page import Picture, Report, write_report
from mscore._display.report import bond_table
from mscore._files.output import write_folder
from mscore._files.storage import write_network
from mscore._run.command import command_line

_MEANING = (
    "A connection means that the source's past helps to predict the target, given the target's "
    "own past and its other inputs. It need not be a cause."
)


def write_lagged(
    network: DirectedNetwork, out: Path, *, kind: str, title: str, settings: Mapping[str, Any]
) -> Report:
    """Save the network with its report."""
    bonds, n, settings = network.bonds, network.n_variables, {**settings, **network.settings}
    reach = counted(settings["max_lag"], "row")
    findings = [
        f"Found {counted(len(bonds), 'connection')} among {counted(n * (n - 1), 'ordered pair')}, "
        f"at lags of up to {reach}. With the sources shifted in time, the count is "
        f"{settings['n_null']:,}."
    ]
    if len(bonds):
        top = network.edges().iloc[int(bonds.weight.argmax())]
        findings.append(
            f"None is stronger than that from {top['source']} to {top['target']}, after "
            f"{counted(int(top['lag']), 'row')} (coupling {top['coupling']:.2f})."
        )
    size = f"{counted(n, 'variable')} over {counted(network.n_samples, 'row')}"
    report = Report(
        title=title,
        subtitle=size,
        findings=[*findings, _MEANING],
        warnings=network.notes,
        figures=[
            Picture(network, caption="Arrows point from source to target." * bool(len(bonds)))
        ],
        tables=[bond_table(network)],
        settings=settings,
        methods=f"We fitted a kinetic Ising model to {size}, with lags of up to {reach}. Each "
        "variable's inputs were chosen by Bayesian selection, with a prior learned from all pairs.",
    )
    with write_folder(out) as staging:
        write_network(network, staging, kind=kind, settings=settings, command=command_line())
        return write_report(report, staging)
