"""Every way of running a study gives the table of the plain loop."""

import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import pandas as pd
import pytest

import ddpop
from ddpop.studies import read_study
from ddpop.studies.storage import Folder


def local_cluster(tmp_path, **options):
    return pytest.importorskip("distributed").LocalCluster(
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path / "dask"),
        **options,
    )


@pytest.mark.thorough
def test_local_processes_work_from_standard_input_without_a_guard(tiny, serial, tmp_path):
    options = tiny | {"scenario": tiny["scenario"].to_dict(), "folder": str(tmp_path)}
    script = f"""
import json, ddpop.studies
options = json.loads({json.dumps(options)!r})
print("started")
ddpop.study(ddpop.studies.Scenario.from_dict(options.pop("scenario")), workers=2, **options)
"""
    environment = os.environ | {"PYTHONPATH": str(Path(ddpop.__file__).parents[1])}
    done = subprocess.run(
        [sys.executable, "-"], input=script, env=environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout) == (0, "started\n"), done.stderr
    pd.testing.assert_frame_equal(
        read_study(tmp_path).estimates, serial.estimates, check_exact=True
    )


@pytest.mark.thorough
def test_dask_gives_the_same_table_when_a_worker_is_killed_midway(tiny, serial, tmp_path):
    distributed = pytest.importorskip("distributed")
    psutil = pytest.importorskip("psutil")
    cluster = local_cluster(tmp_path, n_workers=2)
    folder, interrupted, over = tmp_path / "out", [], threading.Event()
    with cluster, distributed.Client(cluster) as client:
        pids = client.run(os.getpid)

        def kill_a_busy_worker():
            while not (interrupted or over.is_set()):
                time.sleep(0.005)
                if any(folder.glob("replicate-*")):
                    for address, worker in list(cluster.scheduler.workers.items()):
                        if tasks := list(worker.processing):
                            psutil.Process(pids[address]).kill()
                            interrupted.extend(tasks)
                            break

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        try:
            result = ddpop.study(**tiny, client=client, folder=folder)
        finally:
            over.set()
            killer.join()
    assert interrupted
    pd.testing.assert_frame_equal(result.summary(), serial.summary(), check_exact=True)


def test_a_study_whose_cluster_closes_says_how_to_resume(tiny, serial, tmp_path, monkeypatch):
    cluster = local_cluster(tmp_path, n_workers=1, processes=False, protocol="tcp")
    options, store = tiny | {"folder": tmp_path / "out"}, Folder.store
    with cluster, cluster.get_client() as client, monkeypatch.context() as patch:
        patch.setattr(Folder, "store", lambda *arguments: (store(*arguments), cluster.close()))
        for _ in ("closed midway", "closed from the start"):
            with pytest.raises(ddpop.BackendError, match=r"cluster was closed.*resumes"):
                ddpop.study(**options, client=client)
    assert len(read_study(tmp_path / "out").replicates) == 1
    resumed = ddpop.study(**options, workers=1)
    pd.testing.assert_frame_equal(resumed.summary(), serial.summary(), check_exact=True)


def test_a_client_must_be_a_client(tiny):
    with pytest.raises(ddpop.ModelError, match=r"Dask|Client"):
        ddpop.study(**tiny, client="my cluster")
