import shutil
import signal
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from ddpop import BackendError
from ddpop.stan.backends import cache, installation
from ddpop.stan.backends.cache import cached_executable, executables_folder


def build(code):
    return cached_executable(code, installation.find_installation(), progress=False)


def test_only_code_options_and_version_cause_a_compilation(mock_cmdstan, monkeypatch):
    compiled = []

    def compile_quickly(source, _):
        compiled.append(source.read_text())
        source.with_suffix("").touch()

    monkeypatch.setattr(cache, "_compile", compile_quickly)
    folder = mock_cmdstan()
    built = [build("one"), build("one"), build("two")]
    (folder / "make" / "local").write_text("O=2")
    built.append(build("one"))
    mock_cmdstan(version="2.38.0")
    built.append(build("one"))
    assert len(set(built)) == 4
    assert compiled == ["one", "two", "one", "one"]


def test_parallel_users_share_one_whole_executable(mock_cmdstan):
    folder = mock_cmdstan(seconds=0.3)
    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(lambda code: build(code).read_text(), ["one"] * 3)) == {"one"}
    assert len((folder / "compiled.log").read_text().split()) == 1


def test_a_failed_compilation_is_not_kept(mock_cmdstan):
    mock_cmdstan()
    with pytest.raises(BackendError, match="could not compile"):
        build("broken")
    assert {path.name for path in executables_folder().iterdir()} <= {"compile.lock"}


def test_an_interrupted_compilation_stops_and_is_not_kept(mock_cmdstan, request):
    log = mock_cmdstan(seconds=60) / "compiled.log"

    def interrupt():
        if eventually(lambda: log.exists() and log.read_text()):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread can be interrupted")
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        build("one")
    assert eventually(lambda: has_ended(int(log.read_text())))
    assert {path.name for path in executables_folder().iterdir()} <= {"compile.lock"}


def eventually(condition):
    for _ in range(600):
        if condition():
            return True
        time.sleep(0.05)
    return False


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_cache_that_cannot_be_written_names_the_variable(mock_cmdstan, monkeypatch):
    monkeypatch.setenv("DDPOP_CACHE", str(mock_cmdstan() / "makefile"))
    with pytest.raises(BackendError, match="Set DDPOP_CACHE"):
        build("one")


@pytest.mark.parametrize("name", ["Anna (lab) [2]", "o'brien&co;50%#$x"])
@pytest.mark.parametrize("also_temporary", [False, True])
def test_the_cache_may_have_any_path(name, also_temporary, mock_cmdstan, monkeypatch, tmp_path):
    mock_cmdstan()
    (home := tmp_path / name).mkdir()
    monkeypatch.setenv("DDPOP_CACHE", str(home))
    monkeypatch.setenv("PUBLIC", str(tmp_path))
    if also_temporary:
        monkeypatch.setenv("TMPDIR", str(home))
        monkeypatch.setattr(tempfile, "tempdir", str(home))
    executable = build("one")
    assert (executable.parents[1], executable.read_text()) == (home, "one")
    assert not list(tmp_path.rglob("ddpop-*"))


def test_on_windows_cmdstanpy_is_given_the_make_that_is_there(mock_cmdstan, monkeypatch):
    if shutil.which("mingw32-make"):
        pytest.skip("mingw32-make is installed")
    mock_cmdstan()
    monkeypatch.delenv("MAKE", raising=False)
    monkeypatch.setattr(installation, "_IS_WINDOWS", True)
    # What cmdstanpy 1.3 does there.
    as_on_windows = "import os; os.environ.setdefault('MAKE', 'mingw32-make')"
    monkeypatch.setattr(cache, "_COMPILE", as_on_windows + cache._COMPILE)
    assert build("one").read_text() == "one"
