"""The reproduce command's run, and its verdicts."""

from collections.abc import Sequence

from tvdd.cli.messages import Exit, counted, say
from tvdd.paper.report import reproduce


def run_experiments(names: Sequence[str], folder: str) -> Exit:
    findings = reproduce(names, folder, on_start=lambda name: say(f"running {name}"))
    for finding in findings:
        say(f"{finding.experiment}: {finding.verdict}: {finding.claim} ({finding.measured})")
    held = sum(finding.holds for finding in findings)
    say(f"{held} of {counted(len(findings), 'claim')} hold; wrote the figures and the summary to {folder}")
    return Exit.FAILED if any(finding.required and not finding.holds for finding in findings) else Exit.DONE
