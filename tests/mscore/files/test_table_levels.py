"""``read_table`` on columns with several levels, and the remedies that it offers."""

import ast
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import mscore
from mscore._base.notes import has_note
from mscore._cli import main

RNG = np.random.default_rng(0)
ITEMS = pd.DataFrame(RNG.integers(1, 6, (200, 3)), columns=list("abc"))
BITS = (ITEMS > 3).astype(int)


def spoiled(table, *values):
    column = table["a"].astype(object)
    column[: 3 * len(values)] = values * 3
    return table.assign(a=column)


def notes(table, **options):
    return mscore.read_table(table, **options).attrs["notes"]


@pytest.mark.parametrize("variables", ["binary", "categorical", "ordinal"])
@pytest.mark.parametrize(
    "words",
    ["low/high", "disagree/agree", "never/always", "without/with", "does not apply/applies"],
)
def test_two_words_give_one_sign_for_every_kind_of_variable(words, variables):
    table = BITS.assign(b=np.array(words.split("/"))[BITS["a"]])
    assert mscore.infer(table, variables=variables).edges()["sign"].tolist() == [1]


def test_genotypes_stay_apart_and_merged_spellings_are_named():
    table = {"gene": ["AA", "Aa", "aa", "aa"] * 5, "site": ["EU", "eu", "AS", "NA"] * 5}
    read = mscore.read_table(table, variables="categorical")
    assert read["gene"].tolist() == table["gene"]
    assert "'EU' = 'eu' in site, 'NA' = missing in site" in read.attrs["notes"][-1]


@pytest.mark.parametrize("codes", [(99,), (8, 9), (7,), (-1,), (-9, -8)])
def test_codes_beside_a_scale_are_noticed(codes):
    table = spoiled(ITEMS, *codes)
    for options in ({"variables": "ordinal"}, {"threshold": 3}):
        assert has_note(notes(table, **options), "odd-levels")
        assert not has_note(notes(table, missing=codes, **options), "odd-levels")


def test_a_declared_last_level_may_be_no_answer():
    levels = [*range(1, 6), "Don't know"]
    table = ITEMS.assign(a=pd.Categorical(spoiled(ITEMS, levels[-1])["a"], levels, ordered=True))
    assert "Don't know in a" in notes(table, variables="ordinal")[0]


@pytest.mark.parametrize(
    "scale",
    [range(11), range(1, 10), range(-3, 4), (-2, -1, 1, 2), (1, 3, 5, 7, 9), [0, 1] * 40 + [2, 8]],
)
def test_sound_scales_hold_no_codes(scale):
    counts = np.resize([3, 4, 5, 6, *scale] if len(scale) > 20 else list(scale), 200)
    assert not notes(ITEMS.assign(a=counts), variables="ordinal")


def test_a_word_among_numbers_is_the_cell_that_is_named():
    with pytest.raises(mscore.InputError, match="'refused' has no known order"):
        mscore.read_table(spoiled(ITEMS, 1, "refused"), variables="ordinal")


def test_options_that_do_nothing_say_so():
    assert has_note(notes(BITS, positive="female"), "unused-level")
    assert has_note(notes(ITEMS, variables="ordinal", levels=[3, 2, 1]), "unused-level")
    assert not notes(ITEMS, variables="ordinal", levels=range(5, 0, -1))
    with pytest.raises(mscore.InputError, match="not a dict"):
        mscore.read_table(BITS, missing={"a": [9]})
    with pytest.raises(mscore.InputError, match="d holds text"):
        mscore.read_table(ITEMS.assign(d="word"), threshold={"a": 2, "b": 2, "d": 2})


def test_an_amount_that_is_mostly_zero_is_a_measurement():
    spent = np.where(np.arange(200) % 15, 0, np.linspace(2, 90, 200))
    assert "spent" in notes(BITS.assign(spent=spent))[0]


@pytest.mark.parametrize("codes", [(9999999, 8), ("Don't know, sorry",)])
def test_the_remedy_for_strays_works_as_printed(codes, tmp_path):
    spoiled(BITS, *codes).to_csv(path := tmp_path / "survey.csv", index=False)
    with pytest.raises(mscore.InputError) as error:
        mscore.read_table(path)
    flag, listed = re.search(r"(--missing=.*) \(missing=(.*?\]) in", str(error.value)).groups()
    assert mscore.read_table(path, missing=ast.literal_eval(listed)).shape == BITS.shape
    arguments = ["infer", str(path), "--out", str(tmp_path / "out"), *shlex.split(flag)]
    assert CliRunner().invoke(main, arguments).exit_code == 0


def test_only_infer_offers_several_states():
    with pytest.raises(mscore.InputError, match="variables='categorical'"):
        mscore.infer(ITEMS)
    for call in (
        lambda: mscore.compare(ITEMS, ITEMS),
        lambda: mscore.fit_ising(ITEMS, np.zeros((3, 3))),
        lambda: mscore.infer_lagged(ITEMS),
    ):
        with pytest.raises(mscore.InputError, match="threshold") as error:
            call()
        assert "variables=" not in str(error.value)
