import io

from rich.console import Console

from privacy_marvel.cli import output

MIB = 1 << 20


def test_a_log_gets_a_plain_line_for_each_quarter_on_standard_error(capsys):
    with output.progress("Waiting") as activity:
        activity.transfer("Here already", MIB, MIB)
        for done in (0, 0, *range(65)):
            activity.transfer("Job 1: uploading", done * MIB, 64 * MIB)
    out, err = capsys.readouterr()
    lines = [f"Job 1: uploading, {share}% of 64.0 MiB" for share in (0, 25, 50, 75, 100)]
    assert (out, err.splitlines()) == ("", ["Waiting", *lines])


def test_a_terminal_gets_a_bar_until_the_file_is_whole(monkeypatch, capsys):
    screen = io.StringIO()
    terminal = Console(file=screen, force_terminal=True, width=100, _environ={"TERM": "xterm"})
    monkeypatch.setattr(output, "_stderr", terminal)

    def frame(done):
        activity.transfer("[red]\x1b]0;x", done, 4 * MIB)
        screen.truncate(screen.seek(0))
        activity._status._live.refresh()
        return screen.getvalue()

    with output.progress("Waiting") as activity:
        partly, whole = frame(MIB), frame(4 * MIB)
    assert all(part in partly for part in ("Waiting", "[red]\\x1b]0;x", "━", "25% of 4.0 MiB"))
    assert ("Waiting" in whole, "━" in whole, capsys.readouterr().out) == (True, False, "")
