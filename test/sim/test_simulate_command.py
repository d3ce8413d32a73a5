import json

import pytest

from mmapf_ros.cli import main


@pytest.fixture
def simulate(examples, capsys):
    def run(*words, site="warehouse/site.yaml"):
        status = main(["simulate", str(examples / site), "--hours", "0.02", "--set", "time_limit=30", *words])
        return status, *capsys.readouterr()

    return run


def test_it_reports_and_writes_the_replay_page(simulate, tmp_path):
    page = tmp_path / "shift.html"
    status, out, _ = simulate("--robots", "2", "--fault", "silent:r1@10+30", "-o", str(page))
    assert status == 0
    for words in ("jobs an hour", "waiting", "charger use", "dock_a", "lowest battery", "r1 is silent"):
        assert words in out
    assert '"name":"r2"' in page.read_text()


def test_a_seed_gives_the_same_shift_again_and_another_seed_another(simulate):
    first, again, other = (simulate("--robots", "2", "--json", "--seed", seed)[1] for seed in "112")
    assert first == again != other and json.loads(first)[0]["jobs_done"] > 0


def test_it_compares_numbers_of_robots_and_chargers(simulate):
    _, out, _ = simulate("--robots", "1,2", "--chargers", "1,3", "--waypoints", "0", "--hours", "0.005")
    head, *rows = (line.split()[:2] for line in out.splitlines())
    assert head == ["robots", "chargers"] and rows == [["1", "1"], ["1", "3"], ["2", "1"], ["2", "3"]]


def test_a_flat_battery_gives_exit_status_1(simulate):
    status, out, _ = simulate(
        "--robots",
        "1",
        "--chargers",
        "0",
        "--drain",
        "20",
        "--set",
        "give_up_after=5",
        "--jobs-per-hour",
        "10",
        "--json",
    )
    (report,) = json.loads(out)
    assert status == 1 and report["lowest_battery"] == 0
    assert report["seconds"] < 30 and "r1 ran flat" in report["troubles"]["flat"]


def test_a_grid_scenario_runs_with_its_own_robots(simulate, tmp_path):
    (tmp_path / "grid.yaml").write_text(
        'site: {grid: "C....\\n....."}\nbattery: {capacity: 200}\n'
        "robots: {'007': {start: [4, 1], battery: 40}}"
    )
    status, out, _ = simulate("--json", site=tmp_path / "grid.yaml")
    assert status == 0 and json.loads(out)[0]["charges"]["007"] >= 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--robots 0", "number of robots"),
        ("--robots many", "whole numbers"),
        ("--robots 900", "room for about"),
        ("--chargers 4", "the site has 3"),
        ("--hours nan", "simulated time"),
        ("--stall-chance 10", "from 0 to 1"),
        ("--set charge_blow=0.3", "did you mean charge_below"),
        ("--set rounds=x", "whole number"),
        ("--fault stuck:r9@5", "r9"),
        ("--fault melt:r1@5", "must be one of"),
        ("--fault block:here@5", "X,Y"),
        ("--fault restart@9000", "after the end"),
        ("--output shift.png", ".html"),
        ("--robots 2,3 --output shift.html", "one run"),
    ],
)
def test_bad_input_gets_status_2_and_its_cause(simulate, words, message):
    status, out, err = simulate(*words.split())
    assert status == 2 and message in err and not out
