"""Deliver a command's report: to the screen or as JSON, and to the files asked for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from biomasa.cli.command import Run
from biomasa.files.source import user_path
from biomasa.notices import EstimationError, Message
from biomasa.views.description import Note, Report


def deliver(report: Report, run: Run, tokens: Sequence[str]) -> int:
    """The exit status. Files come first, so that a closed pipe cannot cost them."""
    options, language = vars(run.options), run.out.language
    if run.seed_used is not None:
        note = Note(Message("seed_used", seed=run.seed_used))
        settings = {**report.settings, "seed": run.seed_used}
        report = replace(report, settings=settings, blocks=[*report.blocks, note])
    written = []
    if options.get("out") is not None:
        from biomasa.views.export import export

        files = export(report, user_path(options["out"]), language, run.inputs)
        written.append(Message("files_written", count=len(files), path=options["out"]))
    if options.get("json"):
        from biomasa.views.machine import json_text

        for warning in report.warnings:
            run.err.warn(warning)
        run.out.stream.writelines(json_text(report, language))
    elif not report.already_shown:
        run.out.show(report, details=options.get("details", False), alerts=run.err)
    for message in written:
        run.err.say(message)
    return 0 if report.usable else EstimationError.exit_status
