"""``msbio inspect`` and the options that it shares with ``run``."""

import inspect as introspection

import pytest
from click.testing import CliRunner

from msbio._cli import main
from msbio._cli.recording import inspect
from msbio._readers.read import read_recording


@pytest.fixture
def run(tmp_path):
    rows = [f"{unit},{time / 10}\n" for unit in "ab" for time in range(-20, 101)]
    (tmp_path / "spikes.csv").write_text("unit,time_s\n" + "".join(rows))
    (tmp_path / "units.csv").write_text("unit,tetrode,cell_type\na,1,grid\nb,1,\nc,2,grid\n")
    (tmp_path / "epochs.csv").write_text("name,start,stop\nrun,0,4\n")
    (tmp_path / "position.csv").write_text(
        "time_s,x_cm\n" + "".join(f"{time / 10},{time + 30}\n" for time in range(-20, 101))
    )
    return lambda *options: CliRunner().invoke(main, ["inspect", str(tmp_path), *options])


def test_findings_go_to_standard_output_and_notes_to_standard_error(run):
    result = run()
    assert result.exit_code == 0
    for line in [
        "Units:         3; silent: c",
        "Position:      1D from x_cm; x 10 to 130 cm",
        "Tetrodes:      1 (2 units), 2 (1 unit)",
        "Shared spikes: 1 pair",
        "Epochs:        run (4 s)",
    ]:
        assert line in result.stdout.splitlines()
    assert "a–b (100.0%)" in result.stderr


@pytest.mark.parametrize(
    ("options", "shown"),
    [
        ("--start 0", "10 s in 1 stretch"),
        ("--epoch run", "4 s in 1 stretch"),
        ("--units a,b --where cell_type=grid", "Units:         1\n"),
        ("--ignore-position", "Position:      none"),
    ],
)
def test_options_reach_the_reader(run, options, shown):
    assert shown in run(*options.split()).stdout


def test_bad_input_exits_with_2_and_one_paragraph(run):
    result = run("--position-offset", "500")
    assert result.exit_code == 2
    assert result.stderr.count("\n") == 1
    assert "do not overlap" in result.stderr


def test_every_reading_option_has_a_flag():
    keywords = set(introspection.signature(read_recording).parameters) - {"source"}
    assert keywords <= {option.name for option in inspect.params}
