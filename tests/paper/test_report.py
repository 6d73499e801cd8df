"""The quick experiments. `make figures` runs the two on large pictures as well."""

import csv
import json
import subprocess
import sys

import pytest
from PIL import Image

from tvdd import InputError
from tvdd.paper import EXPERIMENTS, pictures, report
from tvdd.paper.outcome import energy_never_rises
from tvdd.solvers.subspace.sweeps import Iteration

QUICK = ("decomposition", "constant-signal", "partition-of-unity")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder, started = tmp_path_factory.mktemp("report") / "new", []
    return folder, started, report.reproduce([*QUICK, QUICK[0]], folder, started.append)


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_each_experiment_runs_once_and_leaves_its_files(run):
    folder, started, _ = run
    assert tuple(started) == QUICK
    expected = {f"{name}.{suffix}" for name in QUICK for suffix in ("png", "csv")} | {"summary.json", "summary.md"}
    assert {path.name for path in folder.iterdir()} == expected
    for name in QUICK:
        with Image.open(folder / f"{name}.png") as figure:
            assert figure.convert("L").getextrema() == (0, 255)


def test_the_summaries_give_every_finding(run):
    folder, _, findings = run
    records = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    page = (folder / "summary.md").read_text(encoding="utf-8")
    assert {finding.verdict for finding in findings} == {"holds", "does not reproduce"}
    for finding, record in zip(findings, records, strict=True):
        assert record == vars(finding) | {"verdict": finding.verdict}
        assert f"| {finding.claim} | {finding.measured} | {finding.verdict} |" in page


def test_the_constant_signal_stalls_where_it_must(run):
    # With G = 30 each stripe has 55 known samples, and lifting them from t gains 110·(1 − t) and costs 0.8.
    last = table(run[0] / "constant-signal.csv")[-1]
    assert last["overlap"] == "30"
    assert float(last["relative_error"]) == pytest.approx(0.8 / 110, rel=1e-2)


def test_a_rise_of_the_energy_is_a_failure():
    assert energy_never_rises([[3, 2, 2]]).holds
    assert not energy_never_rises([[3, 2], [3, 2, 2.001]]).holds
    assert not energy_never_rises([[3, float("nan")]]).holds


def test_a_broken_correction_is_a_required_failure(tmp_path, monkeypatch):
    correct = Iteration.redistribute

    def lopsided(iteration):
        correct(iteration)
        iteration._parts[0][:, 50] += 2
        iteration._parts[1][:, 50 - iteration.subdomains[1].window.start] -= 2

    monkeypatch.setattr(Iteration, "redistribute", lopsided)
    assert report.reproduce(["partition-of-unity"], tmp_path)[0].verdict == "FAILS"


def test_an_unfinished_recovery_is_a_required_failure(tmp_path, monkeypatch):
    monkeypatch.setattr(pictures, "MOST_SWEEPS", 1)
    verdicts = [finding.verdict for finding in report.reproduce(["inpainting"], tmp_path)]
    assert verdicts == ["holds"] + 4 * ["FAILS"]


def test_bad_arguments_are_refused_before_any_work(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=r"no experiment 'stal'.*stall"):
        report.reproduce(["decomposition", "stal"], tmp_path, pytest.fail)
    with pytest.raises(InputError, match="file"):
        report.reproduce([], tmp_path / "file", pytest.fail)


def test_the_names_are_complete_and_need_no_numpy():
    assert tuple(report.RUNNERS) == EXPERIMENTS
    subprocess.run([sys.executable, "-c", "import sys, tvdd.paper; assert 'numpy' not in sys.modules"], check=True)
