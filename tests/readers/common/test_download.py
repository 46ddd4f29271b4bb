import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tidepath.errors import FileError
from tidepath.readers.common import download
from tidepath.readers.detect import read_dataset

pytestmark = pytest.mark.slow


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setattr(download, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (tmp_path / "tiny.gr").write_text("a 1 2 10\n")

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, code="-", size="-"):
            self.server.codes.append(code)

        def do_GET(self):
            if self.server.refusal:
                self.send_error(self.server.refusal)
            else:
                super().do_GET()

        def send_header(self, keyword, value):
            cut = keyword == "Content-Length" and self.path.endswith("?cut")
            super().send_header(keyword, "999" if cut else value)

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path)) as server:
        server.codes, server.url = [], f"http://127.0.0.1:{server.server_port}"
        server.refusal = None
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_map_is_fetched_once_and_serves_when_its_server_is_gone(server):
    for _ in range(2):
        assert read_dataset(f"{server.url}/tiny.gr").roads.link_count == 1
    assert server.codes == [200, 304]
    server.shutdown()
    server.server_close()
    notes = []
    assert read_dataset(f"{server.url}/tiny.gr", note=notes.append).name == "tiny"
    assert "earlier download" in notes[0]


def test_the_earlier_download_serves_while_its_server_says_to_try_later(server):
    read_dataset(url := f"{server.url}/tiny.gr")
    for server.refusal in (503, 429):
        notes = []
        assert read_dataset(url, note=notes.append).name == "tiny"
        assert f"({server.refusal} " in notes[0]
    server.refusal = 404
    with pytest.raises(FileError, match="answered 404"):
        read_dataset(url)


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("none.gr?key=secret", "none.gr: the server answered 404"),
        ("tiny.gr?cut", "download failed"),
    ],
)
def test_a_failed_download_is_refused_without_showing_its_query(server, path, message):
    with pytest.raises(FileError, match=message):
        read_dataset(f"{server.url}/{path}")
