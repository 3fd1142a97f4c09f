"""Cavity selection: direct bonds, with nothing to tune."""

from mscore._methods.method import Method, Option, Score, positive

METHOD = Method(
    name="cavity",
    title="cavity",
    summary="direct bonds only",
    meaning="A bond means that the two variables depend on each other given all the others.",
    runner="mscore._methods.cavity.select:infer_cavity",
    score=Score("probability", 0.5, "probability", 0.0, (0, 1)),
    options=(
        Option("min_coupling", None, "seek only bonds at least this strong", number=positive),
    ),
)
