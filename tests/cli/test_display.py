from tidepath.cli import display


def test_a_log_tells_the_time_left_at_each_quarter(monkeypatch, capsys):
    with display.shown_progress() as progress:
        for now, done in ((1000, 0), (1100, 10), (1200, 25), (1201, 26), (1240, 80)):
            monkeypatch.setattr(display.time, "monotonic", lambda now=now: now)
            progress("Contracting", done, 100)
    assert capsys.readouterr().err.splitlines() == [
        "Contracting",
        "Contracting: 25%, about 10 min left",
        "Contracting: 80%, about 60 s left",
    ]


def test_a_terminal_tells_it_beside_the_bar(monkeypatch, capsys):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setattr("rich.progress.Task.elapsed", 60.0)
    monkeypatch.setattr(display._Bars, "finish_stage", lambda _: None)
    with display.shown_progress() as progress:
        progress("Contracting", 1, 4)
    assert "about 3 min left" in capsys.readouterr().err
