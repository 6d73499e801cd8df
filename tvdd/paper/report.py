"""Running the experiments, and writing their figures, numbers and verdicts."""

import csv
import dataclasses
import json
import os
from collections.abc import Callable, Iterable
from pathlib import Path

import matplotlib.style

from tvdd.errors import InputError
from tvdd.io import atomic_path
from tvdd.paper import EXPERIMENTS, decomposition, pictures, signals, stall
from tvdd.paper.drawing import STYLE
from tvdd.paper.outcome import Outcome

RUNNERS: dict[str, Callable[[], Outcome]] = {
    "decomposition": decomposition.decomposition,
    "constant-signal": signals.constant_signal,
    "ramp-signal": signals.ramp_signal,
    "partition-of-unity": signals.partition_of_unity,
    "inpainting": pictures.inpainting,
    "compressed-sensing": pictures.compressed_sensing,
    "stall": stall.stall,
}
INTRODUCTION = """# The paper's experiments, reproduced

Fornasier, Langer and Schönlieb, arXiv:0905.2404. Every verdict is computed from this run.
"Does not reproduce" marks a claim of the paper that these runs do not bear out, on data that tvdd chose where
the paper gives none. "FAILS" would mark a fault in tvdd.
"""


@dataclasses.dataclass(frozen=True)
class Finding:
    """A claim, what was measured, and whether it holds. A `required` one fails only if tvdd is broken."""

    experiment: str
    claim: str
    measured: str
    holds: bool
    required: bool

    @property
    def verdict(self) -> str:
        return "holds" if self.holds else "FAILS" if self.required else "does not reproduce"


def reproduce(
    names: Iterable[str], folder: str | os.PathLike[str], on_start: Callable[[str], object] | None = None
) -> list[Finding]:
    """Run the named experiments, or all if none is named, calling `on_start` with each name first.

    `folder` receives NAME.png and NAME.csv for each, and summary.json and summary.md for those of this run.
    """
    chosen, folder = list(dict.fromkeys(names)) or list(EXPERIMENTS), Path(folder)
    for name in chosen:
        if name not in EXPERIMENTS:
            raise InputError(f"there is no experiment {name!r}: choose from {', '.join(EXPERIMENTS)}")
    findings: list[Finding] = []
    page = [INTRODUCTION]
    # Opened first, so that a folder that cannot be written is refused before any work.
    with atomic_path(folder / "summary.md") as summary, matplotlib.style.context(["default", STYLE]):
        for name in chosen:
            if on_start is not None:
                on_start(name)
            outcome = RUNNERS[name]()
            _save(outcome, folder / name)
            found = [Finding(name, c.claim, c.measured, bool(c.holds), c.required) for c in outcome.checks]
            findings += found
            page.append(_section(name, outcome.setting, found))
        summary.write_text("\n".join(page), encoding="utf-8")
    with atomic_path(folder / "summary.json") as path:
        records = [dataclasses.asdict(finding) | {"verdict": finding.verdict} for finding in findings]
        path.write_text(json.dumps(records, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
    return findings


def _save(outcome: Outcome, stem: Path) -> None:
    with atomic_path(stem.with_suffix(".png")) as path:
        outcome.figure.savefig(path)
    with atomic_path(stem.with_suffix(".csv")) as path, path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(outcome.rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(outcome.rows)


def _section(name: str, setting: str, findings: list[Finding]) -> str:
    head = [f"## {name}", "", setting, "", "| Claim | Measured | Verdict |", "|---|---|---|"]
    table = [f"| {finding.claim} | {finding.measured} | {finding.verdict} |" for finding in findings]
    return "\n".join([*head, *table, "", f"![{name}]({name}.png)", "", f"Numbers: [{name}.csv]({name}.csv)", ""])
