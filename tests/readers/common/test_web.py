import pytest

from tidepath.errors import InputError
from tidepath.readers.common.web import check_proxy_settings, is_web_address


def test_an_address_must_be_one_that_a_socket_takes():
    good = ["http://localhost", "https://[::1]:8443/a?b", "http://straße.localhost"]
    bad = ["localhost", "ftp://localhost", "http://", "http://a..localhost", "http://[::1]:99999"]
    assert list(filter(is_web_address, good + bad)) == good


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [("all_proxy", "socks://me:hush@localhost", "ALL_PROXY"), ("SSL_CERT_FILE", "hush", "SSL_")],
)
def test_a_bad_setting_is_named_without_its_value(monkeypatch, name, value, cause):
    monkeypatch.setenv("no_proxy", "localhost")
    monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=cause) as refusal:
        check_proxy_settings()
    assert "hush" not in str(refusal.value)
