"""Pairwise model selection: the evidence, the prior and the corrections."""

from functools import partial

from mscore._methods.method import VARIABLES, Method, Option, Score, positive

CORRECTIONS = ("avg", "min", "prod")
EVIDENCES = ("saddle", "exact")

METHOD = Method(
    name="ms",
    title="MS",
    summary="pairwise model selection",
    meaning="A bond means that the two variables depend on each other, directly or through others.",
    runner="mscore._methods.ms.select:infer_ms",
    states_runner="mscore._methods.states.pairwise:infer_pairwise",
    score=Score("confidence", 0.0, "confidence", -1.0, (-1, 1)),
    accepts=("strata", "weights"),
    options=(
        Option(
            "prior",
            "self-consistent",
            "the prior odds of a bond, where 1 is flat",
            ("self-consistent", "sample-size"),
            positive,
        ),
        Option("correction", None, "drop bonds that a common neighbour explains", CORRECTIONS),
        Option("evidence", "saddle", "the saddle-point evidence, or the exact integral", EVIDENCES),
        Option(
            "expected_ratio",
            0.01,
            "the sample-size prior's bonds per unbonded pair",
            number=partial(positive, below=1),
            needs=("prior", "sample-size"),
        ),
        VARIABLES,
    ),
)
