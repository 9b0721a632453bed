import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
import wfdb

from skecg.datasets import DatasetNotFoundError, load_mitdb, load_tele


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A PhysioNet on loopback with two made-up records; `faults` says what goes wrong."""
    origin = tmp_path / "origin"
    origin.mkdir()
    for name in ("100", "101"):
        signal = np.sin(np.arange(1440.0)).reshape(720, 2)
        wfdb.wrsamp(name, 360, ["mV"] * 2, ["MLII", "V5"], signal, fmt=["16"] * 2, write_dir=origin)
        at, subtype = np.array([50, 100, 200, 300, 400]), np.array([0, 1, 0x20, -1, 0])
        wfdb.wrann(name, "atr", at, ["N", *"~~~~"], subtype, write_dir=str(origin))
    files = {path.name: path.read_bytes() for path in origin.iterdir()}
    sums = "".join(f"{hashlib.sha256(body).hexdigest()} {name}\n" for name, body in files.items())
    files["SHA256SUMS.txt"] = sums.encode()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            name = self.path.removeprefix("/mitdb/1.0.0/")
            body, fault = files[name], httpd.faults.get(name)
            httpd.requests.append(name)
            if fault == "404":
                return self.send_error(404)
            if fault == "503 twice" and httpd.requests.count(name) <= 2:
                return self.send_error(503)
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write({"cut": body[: len(body) // 2], "wrong": body[::-1]}.get(fault, body))

        def log_message(self, *args):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.faults, httpd.requests = {}, []
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("SKECG_MIRROR", f"http://127.0.0.1:{httpd.server_port}")
        yield httpd
        httpd.shutdown()


def test_download_once_and_read_the_quality_bits(server, tmp_path, capsys):
    data = load_mitdb(data_home=tmp_path)
    assert "Downloading mitdb" in capsys.readouterr().err
    assert data.groups.tolist() == ["100", "100", "101", "101"]
    assert np.flatnonzero(data.y[0]).tolist() == [*range(100, 200), *range(300, 400)]
    assert np.flatnonzero(data.y[1]).tolist() == [*range(200, 400)]
    server.requests.clear()
    load_mitdb(data_home=tmp_path)
    assert server.requests == []


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("fault", ["cut", "wrong", "404"])
@pytest.mark.parametrize("name", ["101.hea", "101.dat"])
def test_a_failed_download_is_never_taken_for_the_set(server, tmp_path, fault, name):
    server.faults[name] = fault
    with pytest.raises(DatasetNotFoundError, match="download failed"):
        load_mitdb(data_home=tmp_path)
    assert not (tmp_path / "mitdb" / name).exists()
    with pytest.raises(DatasetNotFoundError, match="remaining records"):
        load_mitdb(data_home=tmp_path, download=False)
    server.faults.clear()
    assert len(load_mitdb(data_home=tmp_path).X) == 4
    assert server.requests.count("100.dat") == 1


def test_only_the_named_records_are_fetched(server, tmp_path):
    assert load_mitdb(records=[101], lead="V5", data_home=tmp_path).X.shape == (1, 720)
    assert "100.dat" not in server.requests
    with pytest.raises(DatasetNotFoundError, match=r"no file 999\.hea"):
        load_mitdb(records=[999], data_home=tmp_path)


def test_offline_says_which_files_go_where(tmp_path):
    with pytest.raises(DatasetNotFoundError, match=r"100\.hea, 100\.dat, 100\.atr") as caught:
        load_mitdb(records=[100], data_home=tmp_path)
    assert str(tmp_path / "mitdb") in str(caught.value)
    with pytest.raises(DatasetNotFoundError, match="QTG0EP"):
        load_tele(data_home=tmp_path)


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_busy_server_is_asked_again_but_a_missing_file_is_not(server, tmp_path):
    server.faults |= {"100.dat": "503 twice", "101.dat": "404"}
    with pytest.raises(DatasetNotFoundError, match="404"):
        load_mitdb(data_home=tmp_path)
    assert (server.requests.count("100.dat"), server.requests.count("101.dat")) == (3, 1)
    assert (tmp_path / "mitdb" / "100.dat").exists()


def test_downloads_get_the_usual_permissions(server, tmp_path):
    (tmp_path / "plain").touch()
    load_mitdb(records=[100], data_home=tmp_path)
    modes = {path.stat().st_mode for path in (tmp_path / "mitdb").iterdir()}
    assert modes == {(tmp_path / "plain").stat().st_mode}
