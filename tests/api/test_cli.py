"""The command line."""

import ctypes
import faulthandler
import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from fea2cad.arguments import job_data, parser, with_negatives_joined
from fea2cad.cad.binding import binding
from fea2cad.cli import main
from fea2cad.pipeline import case
from fea2cad.pipeline.job.plan import plan_from_file
from job_samples import command, contents, fea2cad, write_bar, write_plate

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs a fork, signals and resource limits")
HEAVY = "numpy", "scipy", "OCP", "OCC"


def without(*packages):
    """Code that makes importing the packages fail."""
    return f"import sys; sys.modules.update(dict.fromkeys({packages}))"


@pytest.fixture
def cli(capsys):
    """The command line in this process, whose children inherit the libraries that it has loaded."""
    binding()

    def call(*words):
        code = main(list(map(str, words)))
        return subprocess.CompletedProcess(words, code, *capsys.readouterr())

    return call


@pytest.fixture
def bar(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_bar(tmp_path / "bar.frd", (0.5, 1.0))


@pytest.fixture
def earlier(bar, tmp_path):
    """The folder's contents, with outputs of an earlier run."""
    for kind in ("step", "json", "html"):
        (tmp_path / f"o.{kind}").write_text("earlier")
    return contents(tmp_path)


def test_help_and_a_typo_load_nothing_heavy(tmp_path):
    assert "convert" in fea2cad("--help", before=without(*HEAVY, "pydantic")).stdout
    (tmp_path / "job.yaml").write_text("reslut: a.frd")
    run = fea2cad("run", tmp_path / "job.yaml", before=without(*HEAVY))
    assert (run.returncode, run.stdout) == (2, "")
    assert "Did you mean result?" in run.stderr


def test_inspect_does_not_load_opencascade(bar, cli):
    facts = json.loads(fea2cad("inspect", bar, "--json", "--step", 1, before=without("OCP", "OCC")).stdout)
    assert (facts["nodes"], facts["bodies"], facts["steps"]) == (153, 1, 2)
    assert facts["max_displacement"] == pytest.approx(0.5)
    assert re.search(r"^steps +2$", cli("inspect", bar).stdout, re.MULTILINE)


def test_version_names_the_binding_and_the_kernel(capsys):
    assert main(["--version"]) == 0
    assert re.fullmatch(
        r"fea2cad \S+, (cadquery-ocp|pythonocc-core) \S+, OpenCascade 7(\.\d+){1,2}\n", capsys.readouterr().out
    )


def test_a_missing_system_library_is_named_with_its_package(capsys, monkeypatch):
    def fail(name):
        raise ImportError("libGL.so.1: cannot open shared object file: No such file or directory")

    monkeypatch.setattr("fea2cad.cad.binding.import_module", fail)
    assert main(["--version"]) == 1
    assert re.search(r"libGL\.so\.1.*libgl1", capsys.readouterr().err)


def test_options_become_job_keys():
    words = "convert r.inp --scale -1e3 --against a b --against c --displacements u.csv --cad c.step -o o.step"
    job = job_data(parser().parse_args(with_negatives_joined(words.split())))
    assert (job["result"]["scale"], job["result"]["displacements"]) == ("-1e3", "u.csv")
    assert (job["collision"]["against"], job["cad"], job["output"]["step"]) == (["a", "b", "c"], "c.step", "o.step")


def test_an_amplitude_and_one_table_a_component_are_options():
    words = "convert r.inp --amplitude -5e-1 --displacements x --displacements y --displacements z"
    result = job_data(parser().parse_args(with_negatives_joined(words.split())))["result"]
    assert (result["amplitude"], result["displacements"]) == ("-5e-1", ["x", "y", "z"])


def test_a_collision_exits_4_only_if_asked(bar, tmp_path, cli):
    plate = write_plate(tmp_path / "plate.step", 1.2)
    words = "convert", bar, "-o", "o.step", "--against", plate, "--clearance", 0.5
    run = cli(*words)
    assert run.returncode == 0
    assert run.stdout.startswith("o.step: 1 solid, 6 faces")
    assert re.search(r"too_close +bar and plate: clearance 0.2 mm", run.stdout)
    assert len(run.stdout.splitlines()) < 10
    assert re.search(r"surfaces +\d+\.\d\d s", run.stderr)
    assert cli(*words, "--fail").returncode == 4


def test_outside_the_tolerance_is_written_and_exits_3(bar, cli):
    run = cli("convert", bar, "-o", "o.step", "--tolerance", "1e-9")
    assert run.returncode == 3
    assert "tolerance 1e-09 mm: OUTSIDE THE TOLERANCE" in run.stdout
    assert "finer than the data" in run.stderr
    assert json.loads(Path("o.json").read_text())["result"]["within_tolerance"] is False


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--tolerance", "0,1"), "--tolerance: 0,1 has a decimal comma"),
        (("--cad", "o.step"), "would overwrite the input"),
        (("--step", "7"), "step 7"),
        (("--field", "NOTHING"), "NOTHING"),
    ],
)
def test_bad_input_exits_2_and_keeps_earlier_outputs(earlier, tmp_path, cli, words, message):
    run = cli("convert", "bar.frd", "-o", "o.step", *words)
    assert (run.returncode, run.stdout) == (2, "")
    assert message in run.stderr
    assert "Traceback" not in run.stderr
    assert contents(tmp_path) == earlier


@linux
def test_a_crash_names_its_stage_and_keeps_earlier_outputs(earlier, tmp_path, cli, monkeypatch):
    monkeypatch.setattr(case, "collide", lambda *given: (faulthandler.disable(), ctypes.string_at(0)))
    run = cli("convert", "bar.frd", "-o", "o.step")
    assert run.returncode == 1
    assert "The collide stage crashed" in run.stderr
    assert contents(tmp_path) == earlier


@linux
@pytest.mark.parametrize(("size", "message"), [(50_000, "o.html could not be written"), (5000, "disk is full")])
def test_a_full_disk_keeps_earlier_outputs(earlier, tmp_path, size, message):
    small = "import resource, sys; sys.dont_write_bytecode = True"
    small += f"; resource.setrlimit(resource.RLIMIT_FSIZE, ({size}, {size}))"
    run = fea2cad("convert", "bar.frd", "-o", "o.step", before=small)
    assert run.returncode == 1
    assert message in run.stderr
    assert contents(tmp_path) == earlier


@linux
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_leaves_nothing_behind(earlier, tmp_path, stop):
    stall = "import time, fea2cad.pipeline.startup as startup; startup.binding = lambda: time.sleep(600)"
    stall += "; import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    words = command("convert", "bar.frd", "-o", "o.step", before=stall)
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True, env=os.environ | {"TMPDIR": str(tmp_path)}) as run:
        assert any("classify" in line for line in run.stderr)
        run.send_signal(stop)
        assert run.wait(60) == 130
    assert contents(tmp_path) == earlier
    assert not list(tmp_path.glob("fea2cad-*"))


@linux
def test_a_model_drafted_beside_the_import_is_the_one_that_a_single_process_makes(bar):
    """The kernel's import is held up until the draft is done, which only another process can bring about."""
    held = "import os, time, fea2cad.pipeline.startup as startup, fea2cad.pipeline.fitting as fitting\n"
    held += "draft, load = fitting.first_draft, startup.binding\n"
    held += "fitting.first_draft = lambda *given: (draft(*given), open('drafted', 'w'))[0]\n"
    held += "def waiting():\n    while not os.path.exists('drafted'): time.sleep(0.01)\n    load()\n"
    held += "startup.binding = waiting; os.environ['FEA2CAD_STAGE_SECONDS'] = '60'"
    assert fea2cad("convert", bar, "-o", "a/o.step", "--workers", 2, before=held).returncode == 0
    assert fea2cad("convert", bar, "-o", "b/o.step", "--workers", 1).returncode == 0
    first, second = (Path(folder, "o.step").read_text().partition("DATA;")[2] for folder in "ab")
    assert first == second
    first, second = (json.loads(Path(folder, "o.json").read_text()) for folder in "ab")
    assert first["timings"].keys() == second["timings"].keys()
    assert (first["result"], first["warnings"]) == (second["result"], second["warnings"])


def test_all_jobs_are_checked_first_and_one_failure_does_not_stop_the_rest(bar, cli):
    Path("good.yaml").write_text("result: bar.frd\noutput: good.step")
    Path("typo.yaml").write_text("result: bar.frd\nouptut: typo.step")
    Path("late.yaml").write_text("result: {file: bar.frd, step: 9}")
    assert cli("run", "good.yaml", "typo.yaml").returncode == 2
    assert not Path("good.step").exists()
    assert cli("run", "late.yaml", "good.yaml").returncode == 2
    assert Path("good.step").exists()


def test_init_writes_whole_jobs_and_never_overwrites(tmp_path, capsys):
    folder = tmp_path / "my pump"
    assert main(["init", str(folder)]) == 0
    plan = plan_from_file(folder / "pump_shaft.yaml")
    assert all(folder in path.resolve().parents for path in (*plan.inputs(), plan.step))
    assert main(["init", str(folder)]) == 0
    (folder / "pump_shaft.yaml").write_text("mine")
    (folder / "sample_data/cover.step").unlink()
    before = contents(folder)
    assert main(["init", str(folder)]) == 2
    assert "never overwrites" in capsys.readouterr().err
    assert contents(folder) == before


def test_every_option_is_in_the_manual(capsys):
    for name in ("convert", "inspect"):
        with pytest.raises(SystemExit):
            main([name, "--help"])
    page = (Path(__file__).parents[2] / "docs/interface.md").read_text(encoding="utf-8")
    assert {flag for flag in re.findall(r"--[a-z][a-z-]+", capsys.readouterr().out) if flag not in page} == set()
