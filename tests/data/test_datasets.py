"""Downloads, from a server on loopback that holds files made here."""

import hashlib
import threading
from dataclasses import replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pandas as pd
import pytest
import rdata

from ddpop import DataError, datasets, read_data

PUBLISHED = dict(datasets._DATASETS)


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    """Point every data set at the server, so that no test can reach a real address."""
    site = tmp_path / "site"
    site.mkdir()
    (site / "dipper.inp").write_text("011 2 0;\n110 0 3;\n")
    rdata.write_rda(site / "redbacked.rda", {"redbacked": {"count": np.array([4.0, 5.0])}})
    recoveries = np.array([[1.0, 1.0], [1.0, 0.0]])
    falcons = {"count": np.array([[1965.0, 4], [1966, 5]]), "recoveries": recoveries}
    rdata.write_rda(site / "peregrine.rda", {"peregrine": falcons})
    counts = pd.DataFrame({"site": ["A", "B"], "year": 1997.0, "count": [4.0, 6]})
    rdata.write_rda(site / "swallow.rda", {"swallow": {"counts": counts}})
    for name in ("cormorant.rda", "elk.rda"):
        (site / name).write_bytes((site / "swallow.rda").read_bytes())
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=site))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    local = {
        name: replace(
            dataset,
            url=f"http://127.0.0.1:{server.server_port}/{dataset.file}",
            sha256=hashlib.sha256((site / dataset.file).read_bytes()).hexdigest(),
        )
        for name, dataset in PUBLISHED.items()
    }
    monkeypatch.setattr(datasets, "_DATASETS", local)
    monkeypatch.setenv("DDPOP_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield server
    stop(server)


def stop(server):
    server.shutdown()
    server.server_close()


def test_download_is_read_credited_and_cached(server, capsys):
    dippers = datasets.fetch("dipper")
    assert dippers.captures.select("female").n_animals == 3
    assert "Marzolin" in capsys.readouterr().err
    assert datasets.fetch("shrike").counts.to_dict() == {1971: 4, 1972: 5}
    assert datasets.fetch("peregrine").recoveries["0"].loc[1965].tolist() == [1, 1]
    assert datasets.fetch("swallow").sites == ("A", "B")
    stop(server)
    assert datasets.fetch("dipper") == dippers


def test_offline_advice_works(server, tmp_path):
    stop(server)
    with pytest.raises(DataError, match=r"no connection.*Download http.*/dipper\.inp") as refusal:
        datasets.fetch("dipper")
    (tmp_path / "site" / "dipper.inp").rename(str(refusal.value).split("save it as ")[1][:-1])
    assert datasets.fetch("dipper").captures.n_animals == 5


def test_wrong_file_is_not_kept(tmp_path):
    (tmp_path / "site" / "dipper.inp").write_text("011 9 0;\n")
    with pytest.raises(DataError, match="hash differs"):
        datasets.fetch("dipper")
    assert list((tmp_path / "cache" / "datasets").iterdir()) == []


def test_damaged_cache_is_replaced(tmp_path):
    datasets.fetch("dipper")
    (tmp_path / "cache" / "datasets" / "dipper.inp").write_text("011 9 0;\n")
    assert datasets.fetch("dipper").captures.n_animals == 5


def test_other_failures(tmp_path, monkeypatch):
    with pytest.raises(DataError, match="Did you mean 'shrike'"):
        datasets.fetch("shrikes")
    (tmp_path / "site" / "dipper.inp").unlink()
    with pytest.raises(DataError, match="HTTP 404"):
        datasets.fetch("dipper")
    monkeypatch.setenv("DDPOP_CACHE", str(tmp_path / "site" / "redbacked.rda"))
    with pytest.raises(DataError, match="Set DDPOP_CACHE"):
        datasets.fetch("shrike")


def test_hashes_are_those_of_the_originals(shared_data):
    for name, dataset in PUBLISHED.items():
        file = dataset.file if dataset.file.endswith(".rda") else f"captures/{dataset.file}"
        digest = hashlib.sha256((shared_data / file).read_bytes()).hexdigest()
        assert digest == PUBLISHED[name].sha256


def test_swallows_need_no_options(shared_data, monkeypatch):
    monkeypatch.setattr(datasets, "_download", lambda dataset: shared_data / dataset.file)
    assert datasets.fetch("swallow") == read_data(shared_data / "swallow")
