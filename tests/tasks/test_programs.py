"""Ordinary programs, as C and Go toolchains emit them."""

from pathlib import Path

import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.requester.trial import try_task
from privacy_marvel.tasks import Runner, Task, TaskFailed
from privacy_marvel.tasks.packing import pack, unpack
from tests.support.compilers import compiled

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("programs")]

HERE, EXAMPLES = Path(__file__).parent / "programs", Path(__file__).parents[2] / "examples"
NOENT, ROFS = 44, 69


def run(task, **options):
    return task.from_vector(Runner({}, **options).run(Task.decode(task.encode(), task.format)))


def probe(*args, data=b"", **options):
    return Task.wasm(compiled(HERE / "probe.c"), data, args=args, **options)


def test_a_c_program_gets_a_fixed_clock_and_chance_that_follows_from_its_task():
    start, slept, chance, *rest = run(probe("world", returns="int[6]")).tolist()
    assert (start, slept, rest) == (946_684_800, 3600, [0, 0, 49])
    assert run(probe("world", returns="int[6]", fuel=10**7), memory_limit=1 << 22)[2] == chance
    assert run(probe("world", data=b"x", returns="int[6]"))[2] != chance


def test_a_c_program_reaches_no_file_of_the_host_and_changes_none(tmp_path, monkeypatch):
    (tmp_path / "secret").write_text("x")
    monkeypatch.chdir(tmp_path)
    for path in ("secret", str(tmp_path / "secret")):
        task = probe("escape", path, files={"a.txt": b"x"}, returns="int[5]")
        assert run(task).tolist() == [NOENT, NOENT, ROFS, ROFS, ROFS]
    assert [path.name for path in tmp_path.iterdir()] == ["secret"]


def test_a_c_program_lists_its_files_in_one_order_however_they_were_given():
    files = {f"é{n:03}": b"ab" for n in reversed(range(300))}  # more than one buffer of entries
    expected = "".join(f"{name}:2:b" for name in sorted(files)).encode()
    assert run(probe("files", files=files, returns="bytes3000")) == expected.ljust(3000, b"\0")


@pytest.mark.parametrize("touched", [(), ("touched",)])
def test_a_program_cannot_learn_the_operators_memory_limit(touched):
    """Were it refused memory, it would print how much it got."""
    assert run(probe("memory", "100", *touched), memory_limit=128 << 20) == 100
    with pytest.raises(TaskFailed, match=r"more memory than the limit of 64\.0 MiB"):
        run(probe("memory", "4000", *touched), memory_limit=64 << 20)


def test_nor_by_packing_runs_of_growing_size():
    task = pack(probe(), [{"args": ["memory", size]} for size in ("1", "100", "2")])
    with pytest.raises(TaskFailed, match="more memory"):
        run(task, memory_limit=64 << 20)


def test_each_packed_run_starts_afresh_and_gives_what_it_would_alone():
    words = [["world"], ["crash"], ["flood"], ["world"]]
    task = pack(probe(returns="int[6]"), [{"args": args} for args in words])
    first, crashed, flooded, last = unpack("int[6]", 4, try_task(task).check())
    assert first.tolist() == last.tolist() == run(probe("world", returns="int[6]")).tolist()
    assert (crashed, flooded) == (None, None)


def test_failed_runs_leave_nothing_behind():
    files = {str(n): b"" for n in range(1000)}
    task = pack(probe(files=files), [{"args": ["crash"]}] * 1500 + [{"args": ["memory", "0"]}])
    *_, failed, last = unpack("int64", 1501, try_task(task, memory_limit=1 << 20).check())
    assert (failed, last) == (None, 0)


def test_a_strangers_error_output_is_shown_in_a_trial_and_never_on_a_computer(capfd):
    with pytest.raises(TaskFailed, match="unreachable"):
        run(probe("crash"))
    assert capfd.readouterr().err == ""
    trial = try_task(probe("crash"))
    assert (trial.errors, trial.usage.fuel > 0) == (["giving \\x1b[2Jup"], True)
    with pytest.raises(InputError, match=r"Nothing was sent.*giving"):
        trial.check()


def test_the_c_example_adds_up_its_input_and_refuses_what_is_no_number():
    module = compiled(EXAMPLES / "sum.c")
    assert run(Task.wasm(module, b"1 2\n-40\n")) == -37
    with pytest.raises(TaskFailed, match="exited with code 1"):
        run(Task.wasm(module, b"1,2"))


def test_the_go_example_reads_its_files():
    files = {"a.txt": b"one two\nthree\n", "b": b"four\n"}
    task = Task.wasm(compiled(EXAMPLES / "lines.go"), files=files, returns="int[2]")
    assert run(task).tolist() == [3, 4]


def test_go_orders_its_maps_wakes_its_goroutines_and_draws_alike_on_every_computer():
    task = Task.wasm(compiled(HERE / "chance.go"), returns="int[4]")
    first, second = run(task).tolist(), run(task).tolist()
    assert first == second
    assert (first[0], sorted(str(first[1]))) == (91, [*"123456"])
    assert first[3] // 10**9 == 946_684_800 + 6 * 60
