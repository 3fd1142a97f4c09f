import numpy as np
import pandas as pd
from click.testing import CliRunner

import mscore
import msfin
from msfin._cli.lead_lag import lead_lag


def returns(late):
    """A market factor, which the last two stocks may feel a day late."""
    rng = np.random.default_rng(0)
    market = rng.normal(size=901)
    table = market[1:, None] + 0.5 * rng.normal(size=(900, 4))
    table[:, 2:] += late * (market[:-1] - market[1:])[:, None]
    days = pd.bdate_range("2015", periods=900, name="date")
    return pd.DataFrame(table / 100, days, ["NY1", "NY2", "TK1", "TK2"])


def test_moving_together_is_no_lead():
    found = msfin.lead_lag(np.sign(returns(late=0)))
    assert found.n_bonds == found.settings["n_null"] == 0
    assert {note.level for note in found.notes} == {"info"}


def test_a_market_that_closes_earlier_follows_and_the_command_says_why(tmp_path):
    (100 * np.exp(returns(late=1).cumsum())).to_csv(tmp_path / "prices.csv")
    words = [str(tmp_path / "prices.csv"), "--demean", "none", "--out", str(tmp_path / "out")]
    result = CliRunner().invoke(lead_lag, words)
    assert "close at different hours" in result.stderr
    edges = mscore.load(tmp_path / "out").edges()
    assert set(edges["source"]) == {"NY1", "NY2"} and set(edges["target"]) == {"TK1", "TK2"}
