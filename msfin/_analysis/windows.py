"""Where the rolling windows lie in a table of signs, and which stocks each holds."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.errors import InputError
from mscore._data.samples import Samples
from mscore._methods.options import Options
from mscore._windows.scan import WindowScan, scan_windows
from msfin._data.covariates import with_covariates
from msfin._data.panel import Panel, Signs, as_panel, days_needed, variables_of


def read_signs(signs: Signs, given: dict[str, Any], covariates: Any) -> tuple[Panel, Options]:
    """Validate the signs, their covariates and the method's options, which must suit each other."""
    options = Options(**given)
    variables = variables_of(signs, given.get("variables"))
    if variables != options.variables:
        if not options.record.states_runner:
            raise InputError(
                f"Method {options.method!r} does not extend to flat signs. Use another method, or "
                "make the signs without ties='flat' (--ties)."
            )
        options = Options(**given | {"variables": variables})
    if covariates is not None:
        options.require_accepted("covariates")
    return with_covariates(as_panel(signs, variables=variables), covariates), options


@dataclass(frozen=True, eq=False)
class Windows:
    """Windows of ``length`` days, ``step`` apart."""

    panel: Panel
    length: int
    step: int
    min_presence: float

    @property
    def settings(self) -> dict[str, Any]:
        return {"window": self.length, "step": self.step, "min_presence": self.min_presence}

    @property
    def min_days(self) -> int:
        return days_needed(self.length, self.min_presence)

    @cached_property
    def ends(self) -> NDArray[np.intp]:
        return self.panel.window_ends(self.length, self.step)

    @property
    def dates(self) -> pd.DatetimeIndex:
        """The last day of each."""
        return self.panel.dates[self.ends - 1]

    @cached_property
    def held(self) -> NDArray[np.bool_]:
        """Windows × stocks: who has days enough to enter."""
        return self.panel.days_present(self.ends, self.length) >= self.min_days

    def scan(
        self, samples: Samples, ends: NDArray[np.intp], options: Options, **workers: Any
    ) -> WindowScan:
        """The networks of these or any other windows, under the same rules."""
        rules: dict[str, Any] = {"window": self.length, "min_rows": self.min_days}
        return scan_windows(samples, ends, options=options, **rules, **workers)
