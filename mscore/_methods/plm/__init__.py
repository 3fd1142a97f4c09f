"""The ℓ1 pseudo-likelihood baseline."""

from mscore._methods.method import Method, Option, Score, positive

METHOD = Method(
    name="plm",
    title="PLM",
    summary="the l1 pseudo-likelihood baseline",
    meaning="A bond is a coupling that survives the ℓ1 penalty, given all the other variables.",
    runner="mscore._methods.plm.select:infer_plm",
    score=Score("coupling", 0.02, "couplings", 0.0, None),
    accepts=("candidates",),
    options=(
        Option(
            "penalty",
            "variable",
            "the rule for the l1 penalty, or its value",
            ("variable", "graph", "ebic"),
            positive,
        ),
    ),
)
