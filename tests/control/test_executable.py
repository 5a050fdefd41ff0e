"""Finding an Ipopt executable, and what is said when it is missing or broken."""

import os
import shutil
import sys
import tempfile
from types import SimpleNamespace

import numpy as np
import pytest

from edue_opt import InputError, Point, SolverError
from edue_opt.control import IpoptProjector
from edue_opt.control.ipopt import locate

TARGET = Point(np.array([[5.0, 3.0, 1.0, -2.0]]), np.array([2.0]))
posix_only = pytest.mark.skipif(os.name != "posix", reason="uses a shell script")


def script(file, body):
    file.write_text(f"#!/bin/sh\n{body}\n")
    file.chmod(0o755)
    return file


def test_a_command_is_found_beside_python_without_a_search_path(pounce, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(sys, "executable", os.path.join(os.path.dirname(pounce), "python"))
    assert os.path.samefile(locate.find_executable("pounce"), pounce)


@posix_only
def test_idaes_is_asked_for_its_folder(make_space, pounce, tmp_path, monkeypatch):
    folder = tmp_path / "idaes data"
    folder.mkdir()
    monkeypatch.setitem(sys.modules, "idaes", SimpleNamespace(bin_directory=str(folder)))
    with pytest.raises(InputError, match=r"no Ipopt in its folder.*idaes get-extensions"):
        IpoptProjector(make_space(), ipopt="idaes")
    script(folder / "ipopt", f'exec "{pounce}" "$@"')
    assert IpoptProjector(make_space(), ipopt="idaes").project(TARGET).demand == pytest.approx(4)


@posix_only
@pytest.mark.parametrize(("variable", "place"), [("HOME", ".idaes/bin"), ("IDAES_DATA", "bin")])
def test_idaes_is_not_imported_and_its_ipopt_finds_its_libraries(
    make_space, pounce, tmp_path, monkeypatch, variable, place
):
    """Importing it would obey an idaes.conf in the current folder."""
    (tmp_path / "idaes.py").write_text("raise AssertionError('imported')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "idaes", raising=False)
    monkeypatch.delenv("IDAES_DATA", raising=False)
    monkeypatch.setenv(variable, str(tmp_path))
    (folder := tmp_path / place).mkdir(parents=True)
    has_libraries = f'case "$LD_LIBRARY_PATH" in *"{folder}") ;; *) exit 127 ;; esac'
    script(folder / "ipopt", f'{has_libraries}\nexec "{pounce}" "$@"')
    assert IpoptProjector(make_space(), ipopt="idaes").project(TARGET).demand == pytest.approx(4)


def test_without_idaes_the_message_says_how_to_get_it(monkeypatch):
    monkeypatch.delitem(sys.modules, "idaes", raising=False)
    monkeypatch.setattr(locate, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"edue-opt\[idaes\].*idaes get-extensions"):
        locate.find_executable("idaes")


@posix_only
def test_a_missing_or_broken_executable_is_named_with_the_remedy(tmp_path):
    (tmp_path / "text").write_text("notes")
    shutil.copy(tmp_path / "text", tmp_path / "garbage")
    (tmp_path / "garbage").chmod(0o755)
    script(tmp_path / "unlinked", "echo 'libgfortran.so.5: cannot open' >&2; exit 127")
    faults = {
        "nowhere": "was not found",
        "text": "is not an executable file",
        ".": "is not an executable file",
        "garbage": "does not run",
        "unlinked": "does not run: libgfortran",
    }
    for name, fault in faults.items():
        with pytest.raises(InputError, match=f"{fault}.*embedded"):
            locate.find_executable(tmp_path / name)


@posix_only
@pytest.mark.parametrize(
    "behaviour",
    [
        "exit 0",
        "exit 3",
        'for a; do case $a in *.nl) echo nonsense > "${a%.nl}.sol";; esac; done',
        'exec POUNCE "$@" max_iter=1',
    ],
    ids=["writes nothing", "crashes", "writes nonsense", "gives up"],
)
def test_a_failed_solve_is_never_used(make_space, pounce, tmp_path, capfd, behaviour):
    body = '[ "$1" = -v ] && exit 0\n' + behaviour.replace("POUNCE", f'"{pounce}"')
    projector = IpoptProjector(make_space(), ipopt=script(tmp_path / "ipopt", body))
    with pytest.raises(SolverError, match="use the embedded one"):
        projector.project(TARGET)
    assert projector.ipopt_solves == 2
    assert capfd.readouterr() == ("", "")


@posix_only
def test_a_temporary_folder_may_have_a_space_in_its_name(make_space, pounce, tmp_path, monkeypatch):
    """AMPL's drivers join their arguments and their variable, and split that at spaces."""
    (folder := tmp_path / "My Files").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("ipopt_options", "max_iter=0")
    ipopt = script(folder / "ipopt", f'exec "{pounce}" $* $ipopt_options')
    assert IpoptProjector(make_space(), ipopt=ipopt).project(TARGET).demand == pytest.approx(4)
    assert [file.name for file in folder.iterdir()] == ["ipopt"]


@posix_only
def test_the_message_ends_with_the_programs_log(make_space, tmp_path):
    body = '[ "$1" = -v ] && exit 0\nseq 100 140; echo "libhsl.so: not found" >&2; exit 3'
    with pytest.raises(SolverError, match=r"(?s)exit status is 3.*140\n +libhsl.so") as error:
        IpoptProjector(make_space(), ipopt=script(tmp_path / "ipopt", body)).project(TARGET)
    assert "    100" not in str(error.value)
