"""The same rows on every executor, and after every kind of interruption."""

import pickle
import shutil
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import QTable, vstack
from helpers import assert_same_rows, fatal_completeness, survey

import astroclump
from astroclump import InputError, workers
from astroclump.surveying import fingerprint


class Inline(Executor):
    """Runs tasks at once, noting their size, and shuts down after so many."""

    def __init__(self, limit=np.inf):
        self.limit, self.sizes = limit, []

    def submit(self, function):
        task = function.__self__
        if len(self.sizes) >= self.limit:
            raise RuntimeError("shut down")
        self.sizes.append(len(pickle.dumps((task.map, task.stars.catalog))))
        future = Future()
        future.set_result(function())
        return future


@pytest.fixture(scope="module")
def serial(cloud):
    return survey(cloud)


def interrupted(cloud, output, **options):
    with pytest.raises(InputError, match="resume"):
        survey(cloud, output=output, executor=Inline(5), **options)
    return output.with_name(f"{output.name}.journal")


def test_processes_and_threads(cloud, serial):
    assert_same_rows(survey(cloud, jobs=2), serial)
    with ThreadPoolExecutor(3) as threads:
        assert_same_rows(survey(cloud, executor=threads), serial)
        with pytest.raises(InputError, match="--method"):
            survey(cloud, executor=threads, method="best")


def test_dask(cloud, serial):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.LocalCluster(
        host="127.0.0.1",
        scheduler_port=0,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        **options,
    ) as cluster:
        assert_same_rows(survey(cloud, scheduler=cluster.scheduler_address), serial)
        segments = {"clumps": None, "threshold": "25 Av", "method": "map"}
        assert_same_rows(
            survey(cloud, scheduler=cluster.scheduler_address, **segments),
            survey(cloud, **segments),
        )


def test_scheduler_that_does_not_answer(cloud, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No dask scheduler answers"):
            survey(cloud, scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")


def test_dask_that_is_not_installed(cloud, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r'pip install "\.\[dask\]"'):
        survey(cloud, scheduler="unused")


def test_workers_get_paths_or_cutouts(cloud):
    hdu = fits.PrimaryHDU(*fits.getdata(cloud[0], header=True))
    for source in (cloud[0], hdu):
        executor = Inline()
        survey(cloud, map=source, executor=executor)
        assert max(executor.sizes) < hdu.data.nbytes / 4


def test_resuming_does_only_what_is_left(cloud, serial, tmp_path, capsys):
    output = tmp_path / "out.ecsv"
    journal = interrupted(cloud, output)
    with journal.open("a") as file:
        file.write('[7, {"eps_i')
    interrupted(cloud, output)
    moved = shutil.copy(cloud[0], tmp_path / "moved.fits")
    assert_same_rows(
        survey(cloud, map=moved, output=output, executor=Inline(6)), serial
    )
    assert not journal.exists()
    assert "Resuming: 10 of 16" in capsys.readouterr().err
    assert_same_rows(survey(cloud, output=output, executor=Inline(0)), serial)


@pytest.mark.parametrize("finished", [False, True])
def test_other_inputs_or_settings_are_never_mixed_in(cloud, tmp_path, finished):
    output, own = tmp_path / "out.ecsv", shutil.copy(cloud[0], tmp_path / "map.fits")
    same = {"map": own, "completeness": lambda column: 0.9 + 0 * column.value}
    if finished:
        survey(cloud, output=output, **same)
    kept = output if finished else interrupted(cloud, output, **same)
    before = kept.read_bytes()

    def refused(**change):
        with pytest.raises(InputError, match="--overwrite"):
            survey(cloud, output=output, **same | change)

    refused(age="2 Myr")
    refused(method="forward")
    refused(completeness=lambda column: 0.8 + 0 * column.value)
    refused(clumps=cloud[2][::-1])
    refused(catalog=QTable.read(cloud[1])[1:])
    refused(map_options={"mu_h2": 2.37})
    with fits.open(own, mode="update") as hdus:
        hdus[0].data[30, 30] *= 2
    refused()
    assert kept.read_bytes() == before
    survey(cloud, output=output, overwrite=True, executor=(fresh := Inline()), **same)
    assert len(fresh.sizes) == 16


def test_large_map_is_known_by_size_and_time(cloud, tmp_path, monkeypatch):
    monkeypatch.setattr(fingerprint, "MAX_HASHED_BYTES", 0)
    output, own = tmp_path / "out.ecsv", shutil.copy(cloud[0], tmp_path / "map.fits")
    interrupted(cloud, output, map=own)
    fits.setval(own, "OBJECT", value="edited")
    with pytest.raises(InputError, match="--overwrite"):
        survey(cloud, map=own, output=output)


@pytest.mark.parametrize("name", ["out.ecsv", "out.ecsv.journal"])
def test_foreign_files_are_left_alone(cloud, tmp_path, name):
    (tmp_path / name).write_text("my notes\n")
    with pytest.raises(InputError, match="--overwrite"):
        survey(cloud, output=tmp_path / "out.ecsv")
    assert (tmp_path / name).read_text() == "my notes\n"


def test_clump_that_kills_its_worker(cloud, serial, monkeypatch):
    peaks = (
        fits.getdata(cloud[0]).reshape(4, 65, 4, 65).max(axis=(1, 3)).ravel()
        * 2.244e-20
    )
    monkeypatch.setenv("FATAL_COLUMN", str(np.sort(peaks)[-2:].mean()))
    table = survey(cloud, jobs=2, completeness=fatal_completeness)
    good = np.arange(16) != np.argmax(peaks)
    assert "worker died" in table["status"][~good][0]
    np.testing.assert_allclose(
        table["eps_int"][good], serial["eps_int"][good], rtol=1e-7
    )


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("stop", "jobs"), [("SIGINT", "2"), ("SIGKILL", "1")])
def test_rows_survive_a_signal(cloud, serial, tmp_path, stop, jobs):
    clumps, output = tmp_path / "clumps.ecsv", tmp_path / "out.ecsv"
    vstack([cloud[2]] * 5).write(clumps)
    journal = tmp_path / "out.ecsv.journal"
    words = [
        "survey",
        *cloud[:2],
        "--clumps",
        clumps,
        "--output",
        output,
        "--jobs",
        jobs,
    ]
    words += ["--distance", "400pc", "--age", "1Myr"]
    with subprocess.Popen(
        [sys.executable, "-m", "astroclump", *words],
        stderr=subprocess.PIPE,
        text=True,
        # A shell that starts the tests in the background has them ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not (
            journal.exists() and journal.read_bytes().count(b"\n") > 3
        ):
            time.sleep(0.005)
        process.send_signal(getattr(signal, stop))
        printed = process.stderr.read()
    assert "Traceback" not in printed
    assert ("resumes" in printed) == (stop == "SIGINT")
    executor = Inline()
    table = survey(cloud, clumps=clumps, output=output, executor=executor)
    assert 0 < len(executor.sizes) <= 77
    np.testing.assert_array_equal(table["eps_int"], np.tile(serial["eps_int"], 5))


def test_saved_results_are_those_of_the_table(cloud, tmp_path):
    paths = {"output": tmp_path / "out.ecsv", "clumps": cloud[2][:1]}
    survey(cloud, **paths, results=tmp_path / "each")
    survey(cloud, **paths, age="2Myr", overwrite=True)
    table = survey(cloud, **paths, age="2Myr", results=tmp_path / "each")
    (saved,) = map(astroclump.read_result, tmp_path.glob("each/*.fits"))
    assert (saved.age.value, saved.eps_int) == (2, table["eps_int"][0])
    assert (
        survey(cloud, **paths, age="2Myr", results=tmp_path / "each").meta["n_resumed"]
        == 1
    )


def test_results_that_the_new_table_lacks_are_removed(cloud, tmp_path):
    paths = {"output": tmp_path / "out.ecsv", "results": tmp_path / "each"}
    survey(cloud, **paths, clumps=cloud[2][:2])
    shutil.copy(cloud[0], tmp_path / "each/7_my_map.fits")
    with pytest.raises(InputError, match="already exists"):
        survey(cloud, results=paths["results"], clumps=cloud[2][2:3])
    survey(cloud, **paths, clumps=cloud[2][2:3], overwrite=True)
    left = sorted(x.name for x in paths["results"].iterdir())
    assert left == ["1_c2.fits", "1_c2.png", "7_my_map.fits"]
