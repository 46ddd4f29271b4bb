import bz2
import csv
import gzip
import io
import lzma
import pickle
import random
import tarfile
import zipfile
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tidepath.errors import FileError, InputError, LimitError
from tidepath.readers.profiles.holiday_dates import holiday_dates
from tidepath.tables.reader import TableOptions, open_table, read_table
from tidepath.tables.writer import write_table

ROME = ZoneInfo("Europe/Rome")
CLEAN = (
    "from_node,to_node,speed_kmh,time,name\n"
    "9007199254740993,2,27.5,2026-03-04T08:00:00,Via Lodè\n"
    "2,11860651861,30,2026-03-14T19:30:00,Corso\n"
)
TIMES = [datetime(2026, 3, 4, 7, tzinfo=UTC), datetime(2026, 3, 14, 18, 30, tzinfo=UTC)]
EXPECTED = [
    (2**53 + 1, 2, 27.5, TIMES[0].timestamp(), "Via Lodè"),
    (2, 11860651861, 30, TIMES[1].timestamp(), "Corso"),
]


def feed(source, collect=False, **settings):
    """The good rows of a feed, and its table."""
    rows = read_table(
        source.encode() if isinstance(source, str) else source,
        ["from_node", "to_node"],
        ["speed_kmh", "speed_mph", "time", "name"],
        headerless=["from_node", "to_node", "speed_kmh"],
        collect=collect,
        **settings,
    )
    columns = (
        rows.ids("from_node").tolist(),
        rows.ids("to_node").tolist(),
        rows.numbers(rows.table.one_of("speed_kmh", "speed_mph"), minimum=0).tolist(),
        rows.times("time", ROME, optional=True).tolist(),
        rows.texts("name"),
    )
    good = [row for row, keep in zip(zip(*columns, strict=True), rows.good, strict=True) if keep]
    return good, rows.table


def zipped(*members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in members:
            archive.writestr(name, CLEAN)
    return buffer.getvalue()


def tarred(*members):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        for name in members:
            member = tarfile.TarInfo(name)
            member.size = len(CLEAN.encode())
            archive.addfile(member, io.BytesIO(CLEAN.encode()))
    return buffer.getvalue()


def with_times(first, second):
    return CLEAN.replace("2026-03-04T08:00:00", first).replace("2026-03-14T19:30:00", second)


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "title": "Speeds from A to B\nDate,2026-03-15\n\n" + CLEAN,
    "header in a comment": "# " + CLEAN,
    "comment that names columns": "# Rows: id, from, to, kph, time, name\n" + CLEAN,
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,,,\n"),
    "spaces": CLEAN.replace(",", " , "),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "aliases": "Source,TARGET ,Speed (km/h),Timestamp,Name" + CLEAN[CLEAN.index("\n") :],
    "tabs, and spaces in titles": "From\tTo\tSpeed (km/h)\tTime\tName\tRoad name"
    + CLEAN[CLEAN.index("\n") :].replace(",", "\t"),
    "padded bars": CLEAN.replace("speed_kmh", "Speed (km/h)").replace(",", " | "),
    "utc in the title": with_times("2026-03-04 07:00", "2026-03-14 18:30").replace(
        "time", "Timestamp (UTC)"
    ),
    "hour and minute": with_times("2026-03-04,8,0", "2026-03-14,19,30").replace(
        "time", "date,hour,minute"
    ),
    "ids with a point": CLEAN.replace(",2,", ",2.0,"),
    "grouped id": CLEAN.replace("11860651861", '"11,860,651,861"'),
    "day first": with_times("04/03/2026 08:00", "14/03/2026 19:30"),
    "month first": with_times("3/4/2026 8:00 AM", "3/14/2026 7:30:00 PM"),
    "dots": with_times("04.03.2026 08:00", "14.03.26 19:30"),
    "month names": with_times("4 Mar 2026 08:00", '"March 14, 2026 7:30 pm"'),
    "year first": with_times("2026/03/04 08:00:00", "2026-03-14 18:30:00 UTC"),
    "offsets": with_times("2026-03-04T07:00Z", '"Sat, 14 Mar 2026 13:30:00 -0500"'),
    "unix": with_times(f"{TIMES[0].timestamp():.0f}", f"{TIMES[1].timestamp() * 1000:.0f}"),
    "date apart": CLEAN.replace("time", "date,time").replace("T", ","),
    "date with midnight": CLEAN.replace("time", "day,time").replace("T", " 00:00:00,"),
    "date and time of day": CLEAN.replace("time", "date,time_of_day").replace("T", ","),
    "date and bare digits": CLEAN.replace("time", "date,time").replace("T", ",").replace(":", ""),
    "hour beside full times": with_times("2026-03-04 08:00,8", "2026-03-14 19:30,19").replace(
        "time", "date,hour"
    ),
    "compact": with_times("202603040800", "20260314193000"),
    "dotted clock": with_times("2026-03-04 08.00", "2026-03-14 19.30.00"),
    "weekdays": with_times("Wed 04/03/2026 08:00", "Sat 14/03/2026 19:30"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped("feed.csv", "__MACOSX/._feed.csv"),
    "tar": tarred("README", "feed.csv"),
}


@pytest.mark.parametrize("form", SAVED)
def test_however_it_was_saved_a_table_reads_the_same(form):
    assert feed(SAVED[form])[0] == EXPECTED


@pytest.mark.parametrize(
    ("text", "advice", "options"),
    [
        (with_times("04/03/2026 08:00", ""), "--date-format dmy", {"date_format": "dmy"}),
        (with_times("26/03/04 08:00", "26/03/14"), "--date-format ymd", {"date_format": "ymd"}),
        (with_times("03.04.2026 08:00", "03.14.2026"), "--date-format mdy", {"date_format": "mdy"}),
        (with_times("46085.333333", ""), "--date-format serial", {"date_format": "serial"}),
        (
            CLEAN.replace("_kmh", ""),
            "--column speed_kmh=speed",
            {"columns": {"speed_kmh": "speed"}},
        ),
        (CLEAN.replace("27.5", '"27,500"'), "--decimal comma", {"decimal": "comma"}),
        (CLEAN.replace("to_node", "b"), "--column to_node=NAME", {"columns": {"to_node": "2"}}),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(text, advice, options):
    with pytest.raises(FileError, match=advice):
        feed(text)
    assert feed(text, options=TableOptions(**options))[0][0] == EXPECTED[0]


@pytest.mark.parametrize("separator", ";\t,")
@pytest.mark.parametrize(("speed", "length"), [("27,5", "1.500"), ("27.5", "1,500")])
def test_the_decimal_mark_of_one_column_puts_the_other_mark_in_doubt(separator, speed, length):
    def lengths(length):
        text = f'speed_kmh{separator}length_m\n"{speed}"{separator}"{length}"\n'
        return read_table(text.encode(), ["speed_kmh", "length_m"]).numbers("length_m").tolist()

    with pytest.raises(FileError, match="decimals or thousands"):
        lengths(length)
    assert lengths(length[:-2]) == [1.5]


def test_between_semicolons_a_point_may_group_thousands_unless_something_tells():
    def first(text, **limits):
        return read_table(text, ["length_m"], ["lon"]).numbers("length_m", **limits)[0]

    with pytest.raises(FileError, match="decimals or thousands"):
        first(b"length_m;lon\n1.500;9\n800;9")
    assert first(b"length_m;lon\n1.500;9\n800;9", maximum=900) == 1.5
    assert first(b"length_m;lon\n1.500;9\n0.125;9") == 1.5
    assert first(b"length_m;lon\n1.500;9.25\n800;9") == 1.5


def test_a_header_may_mix_tabs_and_spaces():
    assert feed("to from\tspeed_kmh\n2\t1\t27.5\n")[0][0][:3] == (1, 2, 27.5)


def test_dates_that_contradict_each_other_are_not_guessed():
    with pytest.raises(FileError, match=r"line 3: .*unexpected order"):
        feed(with_times("13/03/2026 08:00", "03/14/2026 19:30"))


@pytest.mark.parametrize("cells", ["1,500\n1,250.5", "1.500\n1.250,5"])
def test_one_plainly_grouped_number_settles_its_column(cells):
    text = "length_m\tname\n" + cells
    assert read_table(text.encode(), ["length_m", "name"]).numbers("length_m").tolist() == [
        1500,
        1250.5,
    ]


def test_a_lone_source_beside_a_way_is_not_a_node():
    rows = read_table(b"way_id,source\n7,probe\n", (), ["from_node", "to_node", "way_id"])
    assert rows.table.unused() == ["source"]


@pytest.mark.parametrize(
    "text",
    [
        "date;name\n2026-12-25;Christmas Day\n2027-01-01;New Year",
        "Office closed\n\ndate\n25 December 2026\n1 January 2027",
        "December 25, 2026\nJanuary 1, 2027",
        "2026-12-25\n2027-01-01,New Year\n2027-01-01,again",
        "2026-12-25 # Christmas Day\n2027-01-01",
        "20261225\n20270101",
        "2026-12-25T00:00+01:00\n2027-01-01T00:00+01:00",
    ],
)
def test_holidays_are_the_dates_as_written(text, tmp_path):
    (path := tmp_path / "holidays.csv").write_text(text)
    assert holiday_dates([str(path)], TableOptions()) == (date(2026, 12, 25), date(2027, 1, 1))


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Тверская", "cp1251"),
        ("Depot 3 Юг", "cp1251"),
        ("Łódź Główna", "cp1250"),
        ("München Süd", "cp850"),
        ("München Süd", "mac_roman"),
    ],
)
def test_an_unknown_code_page_is_not_guessed(name, encoding):
    data = CLEAN.replace("Via Lodè", name).encode(encoding)
    with pytest.raises(FileError, match=r"line 2: .*--encoding"):
        feed(data)
    assert feed(data, options=TableOptions(encoding=encoding))[0][0][-1] == name


@pytest.mark.parametrize("name", ["Größe", "Conceição", "Côte à l'Été", "Äänekoski £5 2m³"])
def test_western_names_need_no_option(name):
    assert feed(CLEAN.replace("Via Lodè", name).encode("cp1252"))[0][0][-1] == name


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("17", "to_node is missing"),
        ("1.18607E+10,2,30", "lost digits in a spreadsheet"),
        (f"{2**63},2,30", "64 bits"),
        ("1_0,2,30", "not a whole number"),
        ("1,2,fast", "'fast' is not a number"),
        ("1,2,nan", "speed_kmh 'nan'"),
        ("1,2,1e999", "not a finite number"),
        ("1,2,-3", "below 0"),
        ("1,2,30,2026-02-30T08:00", "not a date"),
        ("1,2,30,9999-01-01", "between 1970 and 2100"),
        ("1,2,30,1.77348E+09", "lost digits in a spreadsheet"),
        ("1,2,27,5,,x", "6 fields, not 5"),
        ('1,2,"30', "quote is not closed"),
    ],
)
def test_a_bad_row_is_refused_or_reported_with_its_line(row, cause):
    header, first, second = CLEAN.splitlines()
    text = "\n".join([header, first, "", row, second])
    with pytest.raises(FileError, match=f"line 4: .*{cause}"):
        feed(text)
    good, table = feed(text, collect=True)
    assert good == EXPECTED
    assert (table.rejected, [problem.line for problem in table.problems]) == (1, [4])


@pytest.mark.parametrize(
    "text", ["1,2,27.5", "1;2;27,5\n", "1 2  27.5\n", "1,2,27.5,,from; to\n", "# osrm\n1\t2\t27.5"]
)
def test_a_file_without_a_header_is_read_by_position(text):
    good, table = feed(text)
    assert [row[:3] for row in good] == [(1, 2, 27.5)]
    assert table.headerless


def test_a_comment_that_does_not_fit_the_rows_is_no_header():
    good, _ = feed("# Each line:  u, v, Speed(u,v)\n1 2 27.5\n")
    assert [row[:3] for row in good] == [(1, 2, 27.5)]


@pytest.mark.parametrize("first", ["17", "abc,2,30", "nonsense"])
def test_a_bad_first_row_is_not_taken_for_a_title(first):
    good, table = feed(f"{first}\n1,2,30\n", collect=True)
    assert (len(good), table.problems[0].line) == (1, 1)


@pytest.mark.parametrize("text", ["", "\n\n", "from,to,kph\n"])
def test_an_empty_table_has_no_rows(text):
    assert feed(text)[0] == []


def test_a_misspelt_mapping_gets_a_suggestion():
    with pytest.raises(InputError, match="try speed_mph"):
        feed(CLEAN, options=TableOptions(columns={"speed_mp": "speed_kmh"}))


def test_lines_stay_right_across_chunks_and_quoted_line_breaks():
    text = "from_node,name\n" + "".join(f'{2 * n + 2},"{"x" * 500}\ny"\n' for n in range(5000))
    with open_table(text.encode(), ["from_node", "name"]) as table:
        chunks = list(table.chunks())
    assert len(chunks) > 1
    assert sum(map(len, chunks)) == 5000
    assert all(np.array_equal(rows.ids("from_node"), rows.lines) for rows in chunks)


def test_limits_apply_after_decompression():
    body = gzip.compress(b"1,2,30\n" * 100_000)
    with pytest.raises(LimitError, match="bytes"):
        feed(body, max_bytes=10_000)
    with pytest.raises(LimitError, match="rows"):
        feed(body, max_rows=99_999)


@pytest.mark.parametrize("form", ["gzip", "bzip2", "xz", "zip", "tar"])
def test_a_cut_archive_is_refused(form):
    with pytest.raises(FileError, match=r"cut or damaged|cannot be read"):
        feed(SAVED[form][: len(SAVED[form]) // 2])


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_an_archive_of_several_tables_is_refused(pack):
    with pytest.raises(FileError, match="unpack it"):
        feed(pack("a.csv", "b.csv"))


def test_mangled_input_raises_only_our_own_errors():
    rng = random.Random(1)
    refused = 0
    for _ in range(1500):
        data = rng.choice(list(SAVED.values()))
        data = bytearray(data.encode() if isinstance(data, str) else data)
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(data))
            data[at : at + rng.randint(0, 3)] = rng.choices(b'0159,;".:/-eT \n\0\xff', k=2)
        try:
            feed(bytes(data), collect=rng.random() < 0.5)
        except InputError:
            refused += 1
    assert 0 < refused < 1500


def test_written_text_cannot_become_a_formula(tmp_path):
    path = tmp_path / "out.csv.gz"
    write_table(path, ["name", "x"], [["=1+1", -1.5], [" @a", np.nan], ["a\r=b", np.float32(0.1)]])
    with gzip.open(path, "rt", newline="") as text:
        rows = list(csv.reader(text))
    assert rows[1:] == [["'=1+1", "-1.5"], ["' @a", ""], ["a\n'=b", "0.1"]]


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("name", ["a;=1", 'a; "+1"', "a\t@b", "a\n-1", "\n=1", "\ufeff\0=1"])
def test_no_formula_appears_where_a_spreadsheet_splits_otherwise(name, separator):
    write_table(text := io.StringIO(), ["n", "name"], [[1, name]])
    rows = csv.reader(io.StringIO(text.getvalue()), delimiter=separator)
    cells = [cell.lstrip(' \t\n\0"\ufeff') for row in rows for cell in row]
    assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]


def test_an_error_survives_the_way_back_from_a_worker_process():
    error = pickle.loads(pickle.dumps(FileError("a.csv", "it is cut", 7)))
    assert (type(error), str(error), error.line) == (FileError, "a.csv, line 7: it is cut", 7)
