import gzip
import threading
import time
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tests import published as feeds
from tidepath.errors import FileError
from tidepath.traffic.feeds.polling import Poller, Source, read_sources, unlist_other_feeds
from tidepath.traffic.log.presence import read_feeds

pytestmark = pytest.mark.slow

BODY = b"a,b,speed\n1,2,9\n"
COLUMNS = {"from_node": "a", "to_node": 2, "speed_kmh": "speed"}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.headers)
        self.server.paths.append(self.path)
        status, headers, body = self.server.answers.pop(0)
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        if body is None:
            self.rfile.read(1)  # until the client gives up
        else:
            self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.paths, server.answers = [], [], []
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.fixture
def poller(live, server):
    url = f"http://127.0.0.1:{server.server_port}/?key=hush"
    return lambda **more: Poller(live.updater, "city", Source(url=url, columns=COLUMNS, **more))


def test_a_feed_is_mapped_applied_and_not_fetched_again_unchanged(live, server, poller):
    packed = {"ETag": '"v1"', "Content-Encoding": "gzip"}
    server.answers = [(200, packed, gzip.compress(BODY)), (304, {}, b"")]
    polling = poller(headers={"X-Key": "hush"})
    assert 0 < polling.poll() <= 120
    polling.poll()
    live.follow()
    assert (live.updater.version, round(live.seconds(1, 2))) == (1, 40)
    assert [asked["If-None-Match"] for asked in server.asked] == [None, '"v1"']
    assert server.asked[1]["X-Key"] == "hush"
    [feed] = read_feeds(live.log.client)
    assert (feed.name, feed.kind, feed.accepted, feed.error) == ("city", "polled", 1, None)


def test_failures_back_off_and_a_success_ends_that(live, server, poller):
    server.answers = [(500, {}, b"")] * 6 + [(200, {}, BODY), (429, {"Retry-After": "900"}, b"")]
    polling = poller()
    assert [polling.poll() for _ in range(6)] == [120, 240, 480, 960, 1800, 1800]
    assert read_feeds(live.log.client)[0].age_s is None
    assert polling.poll() <= 120
    assert polling.poll() == 900


def test_a_pause_may_be_asked_for_by_its_end(server, poller):
    server.answers = [(503, {"Retry-After": formatdate(time.time() + 900, usegmt=True)}, b"")]
    assert 800 < poller().poll() <= 900


@pytest.mark.parametrize(
    ("answer", "settings", "cause"),
    [
        ((200, {}, BODY), {"max_bytes": 10}, "over 10 bytes"),
        ((200, {}, None), {"timeout_s": 0.2}, "within 0.2 s"),
        ((200, {"Content-Length": "999"}, BODY), {}, "download failed"),
        ((302, {"Location": "/elsewhere"}, b""), {}, "redirects"),
        ((200, {"ETag": "x"}, b"a,b,c\n1,2,9"), {}, "no column 'speed'"),
        ((200, {}, b"<HTML>Cannot GET /?key=hush</HTML>"), {}, "a web page"),
    ],
)
def test_a_failed_poll_says_why_without_the_url(
    live, server, poller, caplog, answer, settings, cause
):
    server.answers = [answer]
    poller(**settings).poll()
    [feed] = read_feeds(live.log.client)
    assert cause in feed.error
    assert "hush" not in feed.error + caplog.text
    assert (live.updater.version, len(server.asked)) == (0, 1)


@pytest.mark.parametrize("start", [b"Cannot GET", b"from,to,kph\n1,2,", b"from,to,kph,"])
@pytest.mark.parametrize("secret", ["in-the-path-Qx7Qx7Qx7", "query-Qx7", "header" + "Qx7" * 20])
def test_a_secret_that_the_server_repeats_is_not_passed_on(live, server, caplog, start, secret):
    caplog.set_level("INFO", "tidepath")
    server.answers = [(200, {}, start + b" " + secret.encode())]
    url = f"http://127.0.0.1:{server.server_port}/in-the-path-Qx7Qx7Qx7/?key=query-Qx7"
    headers = {"Authorization": "Bearer header" + "Qx7" * 20}
    Poller(live.updater, "city", Source(url=url, headers=headers)).poll()
    said = str([read_feeds(live.log.client), *map(vars, caplog.records)])
    assert "…" in said
    assert "Qx7" not in said


def test_a_feed_that_is_no_longer_polled_leaves_the_list(live, server, poller):
    server.answers = [(500, {}, b"")]
    poller().poll()
    live.post("1,2,9")
    for polled, listed in ((["city"], ["city", "default"]), ([], ["default"])):
        unlist_other_feeds(live.updater, polled)
        assert [feed.name for feed in read_feeds(live.log.client)] == listed


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[feeds.a", "not valid TOML"),
        pytest.param("a = " + "[" * 5000, "nested too deeply", id="nesting"),
        pytest.param("a = " + "9" * 5000, "too many digits", id="digits"),
        ("[feeds.a]\nevery_s = 5", "feeds.a.url: Field required"),
        ('[feeds.a]\nurl = "hush.csv"', "http or https"),
        ('[feeds.a]\nurl = "http://localhost"\nevery = 5', "every_s"),
        ('[feeds.a]\nurl = "http://localhost"\ncolumns = {sped_mph = "x"}', "try speed_mph"),
    ],
)
def test_a_bad_configuration_names_its_fault(tmp_path, text, cause):
    (path := tmp_path / "feeds.toml").write_text(text)
    with pytest.raises(FileError, match=cause) as refusal:
        read_sources(path)
    assert "hush" not in str(refusal.value)


def paged(town, marks, **more):
    return feeds.collection(feeds.feature(feeds.line_of(town, marks), speed=9), **more).encode()


def test_pages_are_followed_by_header_by_field_and_by_offset(live, town, server, poller):
    server.answers = [
        (200, {"Link": '</b?page=2>; rel="next"'}, paged(town, "AB")),
        (200, {}, paged(town, "BC", next="?page=3")),
        (200, {}, paged(town, "DE", properties={"exceededTransferLimit": True})),
        (200, {}, paged(town, "EF", next=None)),
    ]
    poller().poll()
    live.follow()
    assert server.paths[1:] == ["/b?page=2", "/b?page=3", "/b?page=3&resultOffset=1"]
    assert [round(live.seconds(node, node + 1)) for node in (1, 2, 4, 5)] == [40] * 4
    assert live.updater.version == 1


@pytest.mark.parametrize(
    ("link", "cause"),
    [
        ("https://127.0.0.1:{port}/", "another server"),
        ("/?key=hush", "circle"),
        ("/{at}", "over 2 pages"),
    ],
)
def test_pages_that_cannot_all_be_had_apply_nothing(live, server, poller, link, cause):
    links = [link.format(port=server.server_port, at=at) for at in range(2)]
    server.answers = [(200, {"Link": f"<{one}>; rel=next"}, BODY) for one in links]
    poller(max_pages=2).poll()
    assert cause in read_feeds(live.log.client)[0].error
    assert live.updater.version == 0


def test_the_site_table_is_fetched_once(live, town, server, poller):
    bodies = feeds.site_table(feeds.line_of(town, "AB")), feeds.measured(18), feeds.measured(9)
    server.answers = [(200, {}, body.encode()) for body in bodies]
    polling = poller(sites_url=f"http://127.0.0.1:{server.server_port}/sites")
    polling.poll()
    polling.poll()
    live.follow()
    assert (server.paths.count("/sites"), round(live.seconds(1, 2))) == (1, 40)


def test_a_feed_that_is_no_longer_polled_loses_its_incidents(live, town, server, poller):
    server.answers = [(200, {}, feeds.cifs(feeds.line_of(town, "AB")).encode())]
    poller().poll()
    assert len(live.updater.state.notices(live.now)) == 1
    unlist_other_feeds(live.updater, [])
    assert live.updater.state.notices(live.now) == []
