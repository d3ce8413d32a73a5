import json
import os
import pty
import random
import select
import signal
import subprocess
import sys

import pytest

from mmapf_ros.cli import COMMANDS, main


@pytest.fixture
def mmapf(capsys, saved, monkeypatch):
    """Runs a command in the folder of samples, and gives its status, output and errors."""
    monkeypatch.chdir(saved)
    monkeypatch.setenv("COLUMNS", "120")

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def test_the_papers_example_is_planned_as_a_table_and_passes_the_check(mmapf, examples, saved):
    paper = examples / "cases/paper.yaml"
    status, output, _ = mmapf("plan", paper, "--output", "p.json")
    lines = output.splitlines()
    assert status == 0
    assert lines[0].split() == ["step", *map(str, range(19))]
    assert lines[1].split()[:6] == ["a1", "at", "0,0", "1,0", "2,0", "t"]
    assert lines[-1].startswith("optimal") and "makespan 18, total_time 35, charges 3" in lines[-1]
    data = json.loads((saved / "p.json").read_text())
    assert (data["format"], data["lower_bound"]) == (1, {"makespan": 18, "total_time": 35, "charges": 3})
    assert data["robots"]["a1"]["steps"][3] == {"at": None, "battery": 7}
    assert 0 < data["first_plan_seconds"] <= data["seconds"]
    assert mmapf("check", paper, "p.json")[:2] == (
        0,
        "valid: makespan 18, total_time 35, charges 3, distance 30\n",
    )


def test_check_accepts_the_papers_table_1(mmapf, examples):
    status, output, _ = mmapf("check", examples / "cases/paper.yaml", examples / "cases/paper-table1.json")
    assert (status, output) == (0, "valid: makespan 18, total_time 35, charges 3, distance 30\n")


def test_a_plan_too_wide_for_the_terminal_is_summed_up(mmapf, examples, monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    lines = mmapf("plan", examples / "cases/paper.yaml")[1].splitlines()
    assert [line.split()[:2] for line in lines[:3]] == [["robot", "finish"], ["a1", "17"], ["a2", "18"]]


def test_a_plan_in_metres_ends_on_the_goal_with_its_yaw_and_only_json_is_printed(mmapf, saved):
    status, output, _ = mmapf("plan", "metres.yaml", "--output", "-", "--objectives", "Charges, total-time")
    data = json.loads(output)
    steps = data["robots"]["r1"]["steps"]
    assert (status, data["objectives"]) == (0, ["charges", "total_time"])
    assert [(step["at"], step["yaw"]) for step in (steps[0], steps[-1])] == [([1.1, 3], 0.5), ([5, 3], 1.57)]
    assert {(*step["at"], step["yaw"]) for step in steps if step.get("charge")} == {(1, 1, 3.14)}
    assert [step["done"] for step in steps if "done" in step] == [["pick"]]
    (saved / "p.json").write_text(output)
    assert mmapf("check", "metres.yaml", "p.json")[0] == 0
    (saved / "p.json").write_text(json.dumps({**data, "step_seconds": data["step_seconds"] / 2}))
    status, output, _ = mmapf("check", "metres.yaml", "p.json")
    assert status == 1 and output.startswith("invalid: step_seconds")


@pytest.mark.parametrize("engine", ["auto", "clingo", "search"])
def test_a_movingai_instance_is_planned_and_checked(mmapf, engine):
    instance = "--map", "tiny.map", "--scen", "tiny.scen", "--robots", 2
    assert mmapf("plan", *instance, "--engine", engine, "-o", "p.json")[0] == 0
    assert mmapf("check", *instance, "p.json")[1].startswith("valid: total_time 9,")


def test_with_no_plan_the_status_is_1_and_the_file_says_why(mmapf, saved):
    (saved / "s.yaml").write_text("site: {grid: ..#..}\nrobots: {no: {start: [0, 0], goal: [4, 0]}}")
    status, output, _ = mmapf("plan", "s.yaml", "-o", "p.json")
    data = json.loads((saved / "p.json").read_text())
    assert (status, data["status"], data["reason_code"], data["reason_robots"]) == (
        1,
        "infeasible",
        "unreachable",
        ["no"],
    )
    assert data["reason"] in output and not data.keys() & {"robots", "cost"}
    assert mmapf("check", "s.yaml", "p.json")[0] == mmapf("explain", "s.yaml", "p.json")[0] == 1
    assert mmapf("show", "s.yaml", "p.json", "-o", "p.html")[0] == 0


def test_check_names_the_broken_rule(mmapf, saved):
    (saved / "grid.yaml").write_text((saved / "grid.yaml").read_text().replace("dwell: 2", "dwell: 3"))
    status, output, _ = mmapf("check", "grid.yaml", "grid.plan.json")
    assert status == 1 and output.startswith("invalid: dwell: at step 18, a1")


def test_explain_says_whom_a_robot_waits_for(mmapf, saved):
    (saved / "s.yaml").write_text(
        "site: {grid: ['#.#', '...', '#.#']}\n"
        "robots: {east: {start: [0, 1], goal: [2, 1]}, south: {start: [1, 0], goal: [1, 2]}}"
    )
    mmapf("plan", "s.yaml", "-o", "p.json")
    status, output, _ = mmapf("explain", "s.yaml", "p.json")
    assert status == 0 and all(word in output for word in ("waits", "east", "south"))
    other = "south" if output.startswith("east") else "east"
    assert mmapf("explain", "s.yaml", "p.json", "--robot", other.upper())[1].startswith(
        f"{other} never waits"
    )


@pytest.mark.parametrize(("flags", "encoding"), [([], "mmapf.lp"), (["--direct"], "direct.lp")])
def test_facts_let_plain_clingo_solve_a_scenario(mmapf, examples, flags, encoding):
    import clingo

    def solvable(horizon):
        control = clingo.Control(["--warn=none"])
        control.load(str(examples.parent / "encodings" / encoding))
        control.add(
            "base",
            [],
            mmapf("facts", "--map", "tiny.map", "--scen", "tiny.scen", "--horizon", horizon, *flags)[1],
        )
        control.ground([("base", [])])
        return control.solve().satisfiable

    assert solvable(5) and not solvable(4)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("plan", "name a SCENARIO"),
        ("plan gird.yaml -o p.json", "did you mean grid.yaml?"),
        ("plan grid.yaml --time-limit nan -o p.json", "positive number"),
        ("plan grid.yaml --time-limit 0", "positive number"),
        ("plan grid.yaml --objectives makespam", "did you mean makespan?"),
        ("plan grid.yaml --objectives charges,charges", "none twice"),
        ("plan grid.yaml --robots 2", "not both"),
        ("plan --map tiny.map", "both --map and --scen"),
        ("plan --map tiny.map --scen tiny.scen --robots 3", "from 1 to 2"),
        ("plan grid.yaml -o nowhere/p.json", "no folder"),
        ("plan grid.yaml -o grid.yaml", "an input"),
        ("plan metres.yaml -o room.pgm", "an input"),
        ("check grid.yaml", "name a scenario and a plan"),
        ("check grid.plan.json grid.yaml", "name the scenario first"),
        ("check grid.yaml grid.yaml", "not valid JSON"),
        ("show grid.yaml -o p.jpg", ".png, .svg or .html"),
        ("show grid.yaml metres.plan.json -o p.png", "does not fit"),
        ("explain grid.yaml grid.plan.json --robot a11", "did you mean a1?"),
    ],
)
def test_bad_input_gives_status_2_and_one_message_and_changes_no_file(mmapf, saved, command, words):
    before = {path: path.read_bytes() for path in saved.iterdir()}
    status, output, errors = mmapf(*command.split())
    assert (status, output, errors.count("mmapf: error: ")) == (2, "", 1)
    assert words in errors.splitlines()[-1]
    assert {path: path.read_bytes() for path in saved.iterdir()} == before


def test_a_site_file_can_be_shown_but_not_planned(mmapf, examples):
    assert mmapf("show", examples / "warehouse/site.yaml", "-o", "site.html")[0] == 0
    status, _, errors = mmapf("plan", examples / "warehouse/site.yaml")
    assert status == 2 and "there are no robots" in errors


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(mmapf, command):
    status, output, _ = mmapf(command, "--help")
    assert status == 0 and output.startswith(f"usage: mmapf {command}")


def test_ctrl_c_on_a_terminal_keeps_the_plan_that_the_progress_line_shows(mmapf, saved, examples):
    rng, cells = random.Random(1), [[x, y] for x in range(14) for y in range(14)]
    trips = zip(rng.sample(cells, 90), rng.sample(cells, 90), strict=True)
    robots = {f"r{n}": {"start": start, "goal": goal} for n, (start, goal) in enumerate(trips)}
    (saved / "s.json").write_text(json.dumps({"site": {"grid": ["." * 14] * 14}, "robots": robots}))
    screen, terminal = pty.openpty()
    process = subprocess.Popen(
        [
            sys.executable,
            "-m",
            "mmapf_ros",
            "plan",
            saved / "s.json",
            "--time-limit",
            "900",
            "-o",
            saved / "p.json",
        ],
        cwd=examples.parent,
        stdout=subprocess.PIPE,
        stderr=terminal,
        start_new_session=True,
    )
    try:
        shown = b""
        while b"Ctrl-C keeps" not in shown:
            assert select.select([screen], [], [], 200)[0] and process.poll() is None, shown
            shown += os.read(screen, 4096)
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does, to the workers too
        output = process.communicate(timeout=30)[0]
        assert b"Traceback" not in os.read(screen, 65536)
    finally:
        process.kill()
        os.close(screen)
        os.close(terminal)
    assert process.returncode == 0 and b"not proven optimal" in output
    assert mmapf("check", "s.json", "p.json")[0] == 0
