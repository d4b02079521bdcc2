"""`privacy-marvel job try`."""

import os
import stat
from typing import Annotated

import typer

from privacy_marvel.cli import output
from privacy_marvel.cli.commands.job import options, views
from privacy_marvel.cli.connection import logging_to_stderr
from privacy_marvel.cli.output import AsJson
from privacy_marvel.errors import MarvelError
from privacy_marvel.inputs import parse_size


def try_locally(
    task: options.TaskWord,
    arguments: options.Words = None,
    returns: options.Returns = None,
    time_limit: options.TimeLimit = None,
    file: options.Files = None,
    scripts: options.Scripts = None,
    memory_limit: Annotated[
        str, typer.Option(metavar="SIZE", help="The most that a module may use, as on a computer.")
    ] = "512 MiB",
    as_json: AsJson = False,
) -> None:
    """Run a task on this machine, just as a computer would. It needs no chain and costs nothing."""
    from privacy_marvel.network.report import describe_task
    from privacy_marvel.requester.inputs import task_from_words
    from privacy_marvel.requester.preflight import check_known, check_words
    from privacy_marvel.requester.report import trial_report
    from privacy_marvel.requester.trial import slowness, try_task
    from privacy_marvel.tasks.catalog import load_tasks
    from privacy_marvel.tasks.description import WASM

    known, memory = load_tasks(scripts or ()), parse_size(memory_limit)
    check_words(task, arguments or (), known)
    with logging_to_stderr():
        chosen = task_from_words(task, arguments or (), returns, time_limit, files=file or ())
    check_known(chosen, known)
    if chosen.name == WASM and not chosen.arguments["input"] and _is_redirected():
        output.warn("The module does not get this command's standard input. Use input=@FILE.")
    trial = try_task(chosen, known, memory)
    report = {"task": describe_task(chosen), **trial_report(chosen, trial)}
    if as_json:
        output.show_json(report)
    else:
        output.show_fields({"task": report["task"], **views.trial_fields(report)})
        if trial.errors:
            output.show("Its error output:")
        for line in trial.errors:
            output.show(f"  {line}")
    if warning := slowness(chosen, trial):
        output.warn(warning)
    if trial.failure:
        raise MarvelError(trial.failure)


def _is_redirected() -> bool:
    try:
        return stat.S_ISREG(os.fstat(0).st_mode)
    except OSError:
        return False
