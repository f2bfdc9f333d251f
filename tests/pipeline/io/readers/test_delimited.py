import csv
import io

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from pipeline.errors import InputError
from tests.pipeline.io.readers.samples import said, table_from

ROWS = [
    ["id", "name", "lon", "lat", "population"],
    ["01001", "São João", "106.7251", "-6.1372", "80638"],
    ["01003", "Kapuk, Muara", "106.7512", "-6.1409", "950"],
    ["01005", "Müller; Söhne", "106.7733", "-6.1201", "12300"],
]


def written(rows=ROWS, delimiter=",", end="\n", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=end, **options).writerows(rows)
    return text.getvalue()


def cells(table):
    return [table.columns, *map(list, zip(*(table.text(column) for column in table.columns), strict=True))]


@pytest.mark.parametrize("delimiter", ",;\t|")
@pytest.mark.parametrize(
    ("encoding", "end"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("cp1252", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\n"),
     ("utf-32", "\n"), ("mac_roman", "\r"), ("cp850", "\r\r\n")],
)  # fmt: skip
def test_any_separator_encoding_and_line_end(tmp_path, delimiter, encoding, end):
    assert cells(table_from(tmp_path, written(delimiter=delimiter, end=end).encode(encoding))) == ROWS


def test_a_guessed_code_page_is_a_warning_and_a_stated_one_is_not(tmp_path):
    content = "id,name\n1,Москва\n2,Санкт-Петербург\n3,Нижний Новгород\n".encode("cp1251")
    guessed, stated = table_from(tmp_path, content), table_from(tmp_path, content, encoding="cp1251")
    assert guessed.text("name")[0] == stated.text("name")[0] == "Москва"
    assert "read as cp1251" in guessed.audit.warnings[0]
    assert not stated.audit.warnings


@pytest.mark.parametrize(
    "content",
    [
        "Population by village\nSource:,Statistics office\n\n" + written(),
        "Population by village,,,,\n,,,,\n" + written(),
        "sep=;\n" + written(delimiter=";"),
        written([["", *row[:2], "", *row[2:], ""] for row in ROWS]),
        written([ROWS[0], [], ROWS[1], [""] * 5, *ROWS[2:], [], []]),
        written([*ROWS, ["Total", "", "", "", "93888"]]),
        written([*ROWS, ["", "JUMLAH", "", "", "93.888"], [], ["Sumber: BPS 2020"]]),
        written([*ROWS, ["", "", "", "", "93888"]]),
        written([ROWS[0], ["(1)", "(2)", "(3)", "(4)", "(5)"], *ROWS[1:]]),
        written([*ROWS[:2], ROWS[0], *ROWS[2:]]),
        written([[f" {cell}\u00a0" for cell in row] for row in ROWS]),
        written(quoting=csv.QUOTE_ALL).replace('","', '", "'),
        written([ROWS[0], *([*row, ""] for row in ROWS[1:])]),
        written().rstrip() + "\x1a",
    ],
)
def test_what_surrounds_the_table_is_left_out(tmp_path, content):
    table = table_from(tmp_path, content)
    assert cells(table) == ROWS
    assert not table.audit.warnings


def test_rows_keep_the_numbers_that_a_spreadsheet_shows(tmp_path):
    table = table_from(tmp_path, "Title\n\nid,name\na,A\n\nb,B\nTotal,\n")
    assert table.where(1) == "table.csv, row 6"
    assert "header in row 3; 1 blank row left out; the total in row 7 left out" in said(table.audit)


def test_a_named_column_finds_the_header_under_a_title_of_the_same_width(tmp_path):
    assert table_from(tmp_path, "Source,Census\nWard,Orders\nEast,5\n", id="ward").columns == [
        "Ward",
        "Orders",
    ]


def test_header_row_overrules_the_search(tmp_path):
    assert table_from(tmp_path, "id,name\nKey,Label\n1,A\n", header_row=2).columns == ["Key", "Label"]


@pytest.mark.parametrize("last", ["Total,8.7,49.5,30", "Total,8.7,49.5,", "Total Express,8.7,49.5,30"])
def test_a_filling_station_called_total_is_kept(tmp_path, last):
    assert len(table_from(tmp_path, f"name,lon,lat,cost\nAral,8.6,49.4,10\nShell,8.5,49.3,20\n{last}\n")) == 3


def test_a_closing_address_is_no_footnote(tmp_path):
    content = "alamat,lon,lat\nJl. Sudirman 1,106.8,-6.2\n\nJl. Raya Bogor No. 5 Jakarta Timur,,\n"
    assert len(table_from(tmp_path, content)) == 2


def test_one_column_is_not_split_at_spaces(tmp_path):
    assert table_from(tmp_path, "address\nMain Street 1\nHigh Street 2\n").columns == ["address"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("id,lon,lat\na,8.6,49.4\nb,8,7,49,5\n", "row 3 has 5 cells"),
        ('id,name\na,"Joe\nb,Ann\nc,Bo\n', "row 2 has a quote"),
        ('id,name\na,"Joe\nb,"Ann\nc,Bo\n', "row 2 has a quote"),
        ("id,name\n", "no rows of data"),
        ("", "is empty"),
        ("\n\n", "no table"),
        ("<!DOCTYPE html><html>Not found</html>", "web page"),
        ("version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
        ("id,name\na,Zürich\n".encode() + "b,Köln\n".encode("cp1252"), "UTF-8 up to line 3"),
        (bytes(range(256)) * 4, "not text"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"demand: table.csv.*{cause}"):
        table_from(tmp_path, content)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("odd", [None, 3, 995])
@pytest.mark.parametrize("name", ["Line\nbreak", 'Comma, and "quote"'])
def test_a_long_file_reads_the_same_wherever_its_odd_row_is(tmp_path, end, odd, name):
    rows = [
        ["id", "name", "population"],
        *([f"z{at}", name if at == odd else "Plain", "1"] for at in range(1000)),
    ]
    text = written([["Title"], [], *rows[:500], [], *rows[500:], ["Source: made up"]], end="\r\n")
    table = table_from(tmp_path, text.replace("\r\n", end))
    assert cells(table) == rows
    assert table.rows[[0, 498, 499, 999]].tolist() == [4, 502, 504, 1004]


def test_two_stray_quotes_that_swallow_rows_are_a_warning(tmp_path):
    table = table_from(tmp_path, 'id,name,size\na,"Joe,1\nb,Ann,2\nc,Bo",3\n')
    assert "row 2 has a cell in quotes" in table.audit.warnings[0]


def test_a_cut_off_row_is_a_warning(tmp_path):
    assert "row 3 has fewer cells" in table_from(tmp_path, "id,A,B\na,1,2\nb,3").audit.warnings[0]


@given(
    st.lists(st.text('ab ,;"\n\té', min_size=1).map(lambda text: f"x{text}y"), min_size=1, max_size=5),
    st.sampled_from(",;\t"),
)
@example(["x;a\n;\n;\n;y"], ",")
def test_whatever_the_csv_module_writes_comes_back(tmp_path, names, delimiter):
    rows = [["id", "name", "population"], *([f"z{at}", name, "1"] for at, name in enumerate(names))]
    assert cells(table_from(tmp_path, written(rows, delimiter))) == rows


@given(st.binary(max_size=60) | st.text('a1,;"\n\r\t .-', max_size=60))
def test_any_content_is_read_or_refused(tmp_path, content):
    try:
        table = table_from(tmp_path, content)
    except InputError as error:
        assert "table.csv" in str(error)
    else:
        assert len(table.frame) == len(table.rows) > 0
