"""Cavity selection: direct bonds, with nothing to tune."""

from typing import Any

from mscore._base.checks import require_integer
from mscore._methods.method import VARIABLES, Method, Option, Score, positive


def _count(name: str, value: Any) -> int:
    whole = isinstance(value, float) and value.is_integer()  # as a flag's number arrives
    return require_integer(name, int(value) if whole else value, minimum=0)


METHOD = Method(
    name="cavity",
    title="cavity",
    summary="direct bonds only",
    meaning="A bond means that the two variables depend on each other given all the others.",
    runner="mscore._methods.cavity.select:infer_cavity",
    states_runner="mscore._methods.states.cavity:infer_cavity",
    score=Score("probability", 0.5, "probability", 0.0, (0, 1)),
    options=(
        Option("min_coupling", None, "seek only bonds at least this strong", number=positive),
        Option(
            "hidden",
            0,
            "how many unrecorded common causes to allow for, or auto",
            ("auto",),
            _count,
            always_listed=False,
        ),
        VARIABLES,
    ),
    accepts=("strata", "covariates", "weights"),
)
