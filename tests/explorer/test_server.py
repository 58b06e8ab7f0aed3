import http.client
import signal
import socket
import subprocess
import sys
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

import harvestode as ho
from harvestode.cli.shipped import examples_folder
from harvestode.explorer import launch

SCENARIO = ho.Scenario(ho.model("logistic", r=0.5, K=100), title="Secret stock")
HANDSHAKE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",
}


def get(url, path="", **headers):
    parts = urlsplit(url)
    connection = http.client.HTTPConnection(parts.hostname, parts.port, timeout=60)
    connection.request("GET", parts.path + path, headers=headers)
    reply = connection.getresponse()
    reply.text = reply.read().decode()
    connection.close()
    return reply


def test_it_answers_its_own_page_and_no_other_site(monkeypatch):
    monkeypatch.setenv("BOKEH_RESOURCES", "cdn")
    monkeypatch.setenv("BOKEH_ALLOW_WS_ORIGIN", "*")
    with ho.explore(SCENARIO, browser=False) as explorer:
        url, port = explorer.url, urlsplit(explorer.url).port
        page = get(url)
        assert url == f"http://127.0.0.1:{port}/"
        assert (page.status, "Secret stock" in page.text) == (200, True)
        assert 'src="http' not in page.text
        assert "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]
        assert get(url, Host=f"localhost:{port}").status == 200
        for path, headers in [
            ("", {"Host": f"elsewhere.example:{port}"}),
            ("", {"Host": "127.0.0.1"}),
            ("", {"Origin": "http://elsewhere.example"}),
            ("", {"Origin": "null"}),
            ("", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "no-cors"}),
            ("ws", HANDSHAKE | {"Origin": f"http://127.0.0.1:{port + 1}"}),
            ("autoload.js?bokeh-autoload-element=1", {}),
        ]:
            refusal = get(url, path, **headers)
            assert (refusal.status, "Secret" in refusal.text) == (403, False), headers
        with pytest.raises(ho.InputError, match=f"Cannot listen on port {port}"):
            ho.explore(SCENARIO, port=port, browser=False)
    with pytest.raises(ConnectionRefusedError):
        get(url)


def test_it_listens_on_the_loopback_address_alone():
    with launch._listen(0) as listening:
        assert (listening.family, listening.getsockname()[0]) == (socket.AF_INET, "127.0.0.1")


def test_a_notebook_frames_the_page_under_a_secret_path(monkeypatch):
    shell = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=None))
    monkeypatch.setitem(sys.modules, "IPython", shell)
    monkeypatch.setattr("webbrowser.open", pytest.fail)
    with ho.explore(SCENARIO) as explorer:
        assert f'<iframe src="{explorer.url}"' in explorer._repr_html_()
        page = get(explorer.url)
        assert page.status == 200
        assert "frame-ancestors" not in page.headers["Content-Security-Policy"]
        bare = get(f"http://{urlsplit(explorer.url).netloc}/")
        assert (bare.status, urlsplit(explorer.url).path in str(bare.headers)) == (404, False)
    assert (repr(explorer), explorer._repr_html_()) == ("Explorer, stopped", None)


def test_without_the_extra_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "bokeh", None)
    with pytest.raises(ho.InputError, match=r"extra \[explore\]"):
        ho.explore(SCENARIO)


@pytest.mark.long
def test_the_command_prints_its_address_and_ends_on_ctrl_c(tmp_path):
    file = examples_folder() / "assessment/five-rules.toml"
    command = [sys.executable, "-m", "harvestode", "explore", file, "--no-browser"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A shell's background job starts with Ctrl-C ignored.
    pipes["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as process:
        try:
            page = get(process.stdout.readline().strip())
        finally:
            process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=60) == ("", "Ctrl-C stops the explorer.\n")
    assert (page.status, process.returncode) == (200, 0)
    assert list(tmp_path.iterdir()) == []
