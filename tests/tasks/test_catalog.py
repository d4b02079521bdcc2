import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.tasks import Runner, Task, catalog, installed_tasks
from privacy_marvel.tasks.primes import count_primes


@pytest.fixture
def install(tmp_path, monkeypatch):
    monkeypatch.setattr(catalog, "_decorated", {})

    def install(package, entry, source):
        metadata = tmp_path / f"{package}-1.dist-info"
        metadata.mkdir()
        (metadata / "METADATA").write_text(f"Name: {package}\nVersion: 1\n")
        (metadata / "entry_points.txt").write_text(f"[privacy_marvel.tasks]\n{entry}\n")
        (tmp_path / f"{package}.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)

    return install


def test_entry_point_installs_a_function(install):
    install("doubling", "double = doubling:twice", "def twice(n): return 2 * n")
    assert Runner().run(Task("double", {"n": 21})) == (42,)


def test_entry_point_installs_a_modules_decorated_functions(install):
    source = "from privacy_marvel.tasks import task\n@task('seven')\ndef f(): return 7"
    install("decorated", "all = decorated", source)
    tasks = installed_tasks()
    assert (tasks["seven"](), "all" in tasks) == (7, False)


def test_package_that_does_not_load_is_named(install):
    install("broken", "mine = broken:f", "import missing_dependency")
    with pytest.raises(InputError, match=r"'mine' does not load.*missing_dependency"):
        installed_tasks()


def test_two_packages_cannot_share_a_name(install):
    for package in ("first_rival", "second_rival"):
        install(package, f"same = {package}:f", "def f(): return 1")
    with pytest.raises(InputError, match="Two packages"):
        installed_tasks()


def test_built_in_task_counts_the_primes_below_a_million():
    assert Runner().run(Task("count-primes", {"below": 10**6})) == (78_498,)


def test_sieve_agrees_with_trial_division():
    primes = [n for n in range(2, 200) if all(n % d for d in range(2, n))]
    assert all(count_primes(n) == sum(prime < n for prime in primes) for n in range(200))


@pytest.mark.parametrize("below", [-1, 10**8 + 1, 1.5, "9", True])
def test_sieve_refuses_what_is_out_of_bounds(below):
    with pytest.raises(InputError, match="from 0 to 100,000,000"):
        count_primes(below)
