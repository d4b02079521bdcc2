"""The options that several `job` commands share."""

from pathlib import Path
from typing import Annotated

import typer

STORE = "Large jobs and private arguments"

TaskWord = Annotated[str, typer.Argument(help="A task's name, a task file, or a .wasm or .wat.")]
Words = Annotated[
    list[str] | None,
    typer.Argument(metavar="[NAME=VALUE]...", help="JSON, text, or @FILE for a file's content."),
]
Returns = Annotated[str | None, typer.Option(help="The result's type; int.")]
TimeLimit = Annotated[
    float | None, typer.Option(help="Seconds that the task may take; every seat waits so long.")
]
Files = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=PATH", help="As NAME=@PATH, but a text file's exact bytes."),
]
Scripts = Annotated[
    list[Path] | None,
    typer.Option("--tasks", metavar="FILE", help="A script with the task, to try it here."),
]
Tries = Annotated[
    bool, typer.Option("--try/--no-try", help="Whether to check the task on this machine first.")
]
TermsFile = Annotated[
    Path | None, typer.Option(help="A job file of terms, which the options override.")
]
Committee = Annotated[int | None, typer.Option(help="Seats; 10, or every computer if fewer.")]
Rewarded = Annotated[int | None, typer.Option(help="Seats that are paid; half, or all if under 6.")]
Reward = Annotated[str | None, typer.Option(help="For each, such as '0.01 ether'.")]
Public = Annotated[
    bool | None, typer.Option("--public/--private", help="Whether authors are named.")
]
Pooled = Annotated[
    bool | None, typer.Option("--pooled/--direct", help="Whether rewards go through a pool.")
]
Windows = Annotated[
    list[str] | None, typer.Option(metavar="STEP=BLOCKS", help="Such as reveal=600.")
]
PrivateArguments = Annotated[
    bool | None,
    typer.Option(
        "--private-arguments",
        help="Let only the committee read the arguments.",
        rich_help_panel=STORE,
    ),
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show it, and send nothing.")]
Strike = Annotated[
    bool | None,
    typer.Option(
        "--strike/--no-strike",
        help="In a large job, whether to strike a false sketch that would be paid; yes.",
        show_default=False,
    ),
]
