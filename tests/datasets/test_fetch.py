"""The downloader, against a server on loopback."""

import os
import stat

import pytest

from riskkit.datasets import cache, fetching, load
from riskkit.errors import DataWarning, InputError, MissingDataError
from riskkit.workbook.cli import main


def test_terms_come_first_and_a_sound_file_is_fetched_once(server, capsys):
    assert main(["fetch", "good"]) == main(["fetch", "good"]) == 0
    said = capsys.readouterr().out
    assert said.index("vendor's terms") < said.index("A vendor") < said.index("good: downloaded")
    assert cache.files("good")["a.csv"].read_bytes() == server.content
    assert server.requests == ["/good"]


def test_failures_are_named_leave_nothing_and_do_not_stop_the_rest(server, tmp_path, capsys):
    assert main(["fetch"]) == 1
    said = capsys.readouterr()
    assert "Failed: truncated, altered, missing, refused" in said.err
    assert "altered: FAILED, a.csv does not have the published SHA-256" in said.out
    assert "404" in said.out
    assert sorted(path.parent.name for path in tmp_path.rglob("*") if path.is_file()) == ["four"] * 4 + [
        "good"
    ]


def test_a_damaged_file_is_refused_and_then_replaced(server, tmp_path):
    (tmp_path / "good").mkdir()
    (tmp_path / "good" / "a.csv").write_text("edited")
    with pytest.raises(InputError, match="riskkit fetch good"):
        cache.files("good")
    assert main(["fetch", "good"]) == 0
    assert (tmp_path / "good" / "a.csv").read_bytes() == server.content


def test_an_unknown_name_downloads_nothing(server, capsys):
    assert main(["fetch", "good", "goood"]) == 2
    assert "Choose from" in capsys.readouterr().err
    assert not server.requests


def test_the_library_never_swaps_in_a_stand_in(tmp_path, monkeypatch):
    monkeypatch.setenv("RISKKIT_DATA", str(tmp_path))
    with pytest.raises(MissingDataError, match="riskkit fetch sp500"):
        load("sp500")


@pytest.mark.parametrize(("answer", "fetched"), [("y", True), ("YES ", True), ("", False), ("n", False)])
def test_an_offer_shows_the_terms_and_downloads_only_on_a_yes(server, answer, fetched):
    said = []
    fetching.offer(["good"], said.append, lambda question: said.append(question) or answer)
    text = "\n".join(said)
    assert text.index("vendor's terms") < text.index("[y/N]")
    assert cache.is_cached("good") == fetched
    assert ("stand-ins" in text) != fetched


def test_without_a_terminal_or_a_network_nothing_is_asked(server, capsys):
    assert main(["fetch", "--ask"]) == 0  # under pytest there is no terminal
    assert "stand-ins" in capsys.readouterr().out
    said = []
    fetching.offer(["refused"], said.append, pytest.fail)
    assert "cannot be reached" in said[0]
    assert not server.requests


def test_nothing_is_offered_once_all_is_here(server):
    assert main(["fetch", "good"]) == 0
    fetching.offer(["good"], pytest.fail, pytest.fail)


@pytest.mark.parametrize(
    "fault", [(429, {}), (500, {}), (503, {}), "hang up", "truncated", "no length"], ids=str
)
def test_a_passing_fault_is_retried_after_ever_longer_waits(server, fault):
    server.scripts["/good"] = [fault] * 4
    assert main(["fetch", "good"]) == 0
    assert cache.files("good")["a.csv"].read_bytes() == server.content
    assert all(least <= wait <= 2 * least for wait, least in zip(server.waits, [1, 2, 4, 8], strict=True))


@pytest.mark.parametrize(
    ("headers", "seconds"),
    [
        ({"Retry-After": "40"}, 40),
        ({"Retry-After": "Sun, 06 Nov 1994 08:50:07 GMT", "Date": "Sun, 06 Nov 1994 08:49:37 GMT"}, 30),
        ({"Retry-After": "Sun Nov  6 08:50:07 1994", "Date": "Sun, 06 Nov 1994 08:49:37 GMT"}, 30),
        ({"Retry-After": "Sun, 06 Nov 1994 08:50:07 GMT"}, 1),
        ({"Retry-After": "soon"}, 1),
        ({"Retry-After": "-5"}, 1),
    ],
)
def test_retry_after_is_honoured(server, headers, seconds):
    server.scripts["/good"] = [(429, headers)]
    assert main(["fetch", "good"]) == 0
    (wait,) = server.waits
    assert seconds <= wait <= seconds + 1


@pytest.mark.parametrize("after", ["3600", "Fri, 31 Dec 2999 23:59:59 GMT"])
def test_a_host_that_asks_for_a_long_wait_is_left_alone(server, after, capsys):
    server.scripts["/a"] = [(503, {"Retry-After": after})]
    assert main(["fetch", "four", "good"]) == 1
    assert (server.requests, server.waits) == (["/a"], [])
    assert (
        "good: FAILED, a.csv was not tried: the host answered 503 and asks for a wait"
        in capsys.readouterr().out
    )


def test_a_host_in_trouble_does_not_cost_the_waits_for_each_file(server, capsys):
    server.scripts = {f"/{letter}": [(500, {})] * 5 for letter in "abc"}
    assert main(["fetch", "four"]) == 1
    assert server.requests == ["/a"] * 5 + ["/b"] * 5 + ["/c", "/d"]
    assert main(["fetch", "refused"]) == 1
    assert "cannot be reached" in capsys.readouterr().out


def test_when_a_file_has_gone_the_rest_serve_and_a_copy_completes_them(server, tmp_path, capsys):
    server.scripts["/b"] = [(404, {})]
    assert main(["fetch", "four"]) == 1
    said = capsys.readouterr().out
    assert "b.csv has gone from http://127.0.0.1" in said
    assert f"put it at {tmp_path / 'four' / 'b.csv'}" in said
    with pytest.warns(DataWarning, match="four is incomplete: it lacks b.csv"):
        assert list(cache.files("four")) == ["a.csv", "c.csv", "d.csv"]
    (tmp_path / "four" / "b.csv").write_bytes(server.content)
    assert main(["fetch", "four"]) == 0
    assert server.requests == ["/a", "/b", "/c", "/d"]


@pytest.mark.skipif(os.name != "posix", reason="needs a umask")
@pytest.mark.parametrize("umask", [0o022, 0o002, 0o077])
def test_new_files_and_those_of_the_first_release_get_the_umask(server, tmp_path, umask):
    old = tmp_path / "four" / "a.csv"
    old.parent.mkdir()
    old.write_bytes(server.content)
    old.chmod(0o600)
    before = os.umask(umask)
    try:
        assert main(["fetch", "good", "four"]) == 0
    finally:
        os.umask(before)
    modes = [
        stat.S_IMODE(path.stat().st_mode) for path in (tmp_path / "good", tmp_path / "good" / "a.csv", old)
    ]
    assert modes == [0o777 & ~umask, 0o666 & ~umask, 0o666 & ~umask]
    assert "/a" not in server.requests


def test_a_cache_that_cannot_be_written_is_named(server, tmp_path, capsys):
    (tmp_path / "good").write_text("a file where the folder should be")
    assert main(["fetch", "good"]) == 2
    assert "Set RISKKIT_DATA" in capsys.readouterr().err
