"""Runs the checks, and prints what they found."""

import argparse
import asyncio

from backlightd.ctl.doctor import chain, survey
from backlightd.ctl.doctor.finding import Finding
from backlightd.ctl.output import Failure, paint, print_json

_COLOURS = {"ok": "green", "note": "yellow", "skip": "dim", "fail": "red"}


def doctor(arguments: argparse.Namespace) -> None:
    answers = asyncio.run(survey.take(arguments.bus))
    findings = chain.walk(answers, arguments.config, arguments.sysfs, arguments.device)
    if arguments.json:
        print_json([{key.title(): v for key, v in each._asdict().items()} for each in findings])
    else:
        _print(findings)
    if failed := sum(finding.status == "fail" for finding in findings):
        raise Failure("1 check failed" if failed == 1 else f"{failed} checks failed")


def _print(findings: list[Finding]) -> None:
    labels = [f"{finding.device} {finding.check}".strip() for finding in findings]
    width = max(map(len, labels))
    for finding, label in zip(findings, labels, strict=True):
        status = paint(f"{finding.status:4}", _COLOURS[finding.status])
        print(f"{status}  {label:{width}}  {finding.text}", flush=True)
        if finding.fix:
            print(f"{'':4}  {'':{width}}  -> {finding.fix}", flush=True)
