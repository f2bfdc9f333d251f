"""Each kind of workbook reads as it does on screen."""

import re
import struct
import zipfile

import openpyxl
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st
from odf import opendocument, table, text

from pipeline.errors import InputError
from pipeline.io.readers.workbooks.survey import CodeRange, SheetScan
from tests.pipeline.io.readers.samples import table_at

FAILED = "#DIV/0!"
# A cell is its value, or its value, its number format and what that shows.
CODES = [
    ["zip", "cep", "people"],
    [(1001, "00000", "01001"), (1310100, r"00000\-000", "01310-100"), (7, "000", "007")],
    [(1001, "00000", "01001"), (1310100, r"00000\-000", "01310-100"), (7, "000", "007")],
    [(90210, "00000", "90210"), (20040020, '00000"-"000', "20040-020"), (2.5, "000", "003")],
    [501, "text", (1200, "#,##0", "1,200")],
]


def cells_of(rows):
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            yield row, column, *(cell if isinstance(cell, tuple) else (cell, "General", str(cell)))


def write_xlsx(path, rows):
    book = openpyxl.Workbook()
    for row, column, value, number_format, _ in cells_of(rows):
        book.active.cell(row + 1, column + 1, value).number_format = number_format
    book.save(path)


def write_xls(path, rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet")
    for row, column, value, number_format, _ in cells_of(rows):
        if value == FAILED:
            sheet.row(row).set_cell_error(column, FAILED)
        else:
            sheet.write(row, column, value, xlwt.easyxf(num_format_str=number_format))
    book.save(path)


def write_ods(path, rows):
    """Equal rows are stored once, as LibreOffice does."""
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Sheet")
    for cells in (cells for at, cells in enumerate(rows) if cells not in rows[:at]):
        sheet.addElement(line := table.TableRow(numberrowsrepeated=rows.count(cells)))
        for _, _, value, _, shown in cells_of([cells]):
            kind = (
                {"valuetype": "string"} if isinstance(value, str) else {"valuetype": "float", "value": value}
            )
            line.addElement(cell := table.TableCell(**kind))
            cell.addElement(text.P(text=shown))
    book.spreadsheet.addElement(sheet)
    book.save(path)


def record(kind, *parts):
    """One record of [MS-XLSB], for which no Python library has a writer."""
    body = b"".join(
        struct.pack("<I", len(part)) + part.encode("utf-16-le") if isinstance(part, str) else part
        for part in parts
    )
    head = [[n] if n < 128 else [n % 128 + 128, n // 128] for n in (kind, len(body))]
    return bytes(head[0] + head[1]) + body


def write_xlsb(path, rows, first_row=0, first_column=0, short=False):
    formats = list(dict.fromkeys(cell[3] for cell in cells_of(rows)))
    styles = [record(615, struct.pack("<I", len(formats)))]
    styles += [record(44, struct.pack("<H", 164 + at), shown) for at, shown in enumerate(formats)]
    styles += [record(616), record(626, struct.pack("<I", 1)), record(47, bytes(16)), record(627)]
    styles += [record(617, struct.pack("<I", len(formats)))]
    styles += [record(47, struct.pack("<HH12x", 0, 164 + at)) for at in range(len(formats))]
    sheet = [record(129), record(148, struct.pack("<4I", 0, len(rows) - 1, 0, len(rows[0]) - 1)), record(145)]
    for row, column, value, number_format, _ in cells_of(rows):
        if column == 0:
            sheet.append(record(0, struct.pack("<I13x", first_row + row)))
        head = struct.pack("<II", first_column + column, formats.index(number_format))
        if value is None:
            kind, body = 1, b""
        elif value == FAILED:
            kind, body = 3, b"\x07"
        else:
            kind, body = (6, value) if isinstance(value, str) else (5, struct.pack("<d", value))
        sheet.append(record(kind + 11, head[4:], body) if short and column else record(kind, head, body))
    book = [
        record(131),
        record(143),
        record(156, struct.pack("<II", 0, 1), "rId1", "Sheet"),
        record(144),
        record(157),
    ]
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/workbook.bin", b"".join(book))
        archive.writestr("xl/styles.bin", b"".join(styles))
        archive.writestr("xl/worksheets/sheet1.bin", b"".join([*sheet, record(146), record(130)]))
        archive.writestr(
            "xl/_rels/workbook.bin.rels",
            '<Relationships><Relationship Id="rId1" Target="worksheets/sheet1.bin"/></Relationships>',
        )


WRITERS = {"xlsx": write_xlsx, "xls": write_xls, "xlsb": write_xlsb, "ods": write_ods}


@pytest.mark.parametrize("ending", WRITERS)
def test_codes_keep_the_zeros_and_hyphens_of_their_format(tmp_path, ending):
    WRITERS[ending](path := tmp_path / f"zones.{ending}", CODES)
    read = table_at(path)
    assert read.text("zip").tolist() == ["01001", "01001", "90210", "501"]
    assert read.text("cep").tolist() == ["01310-100", "01310-100", "20040-020", "text"]
    assert read.numbers("people").tolist() == [7, 7, 2.5, 1200]


def test_codes_head_the_columns_of_a_matrix(tmp_path):
    rows = [["id", (7, "000", ""), (12, "000", "")], [(1001, "00000", ""), 3, 4], [(1003, "00000", ""), 5, 6]]
    write_xlsx(tmp_path / "times.xlsx", rows)
    down, across, values = table_at(tmp_path / "times.xlsx").wide()
    assert (down, across, values.tolist()) == (["01001", "01003"], ["007", "012"], [[3, 4], [5, 6]])


@given(st.integers(0, 10**12), st.lists(st.integers(1, 5), min_size=1, max_size=4))
def test_a_code_keeps_its_value_and_fills_its_pattern_from_the_right(number, groups):
    rows = [[float(number)]]
    SheetScan(codes=[CodeRange(0, 0, "-".join("0" * size for size in groups))]).restore(rows)
    first, *others = str(rows[0][0]).split("-")
    assert rows[0][0] == int("".join([first, *others])) == number
    assert [len(group) for group in others] == groups[1:]
    assert len(first) == max(groups[0], len(str(number)) - sum(groups[1:]))


@pytest.mark.parametrize("ending", ["xlsx", "xls", "xlsb"])
def test_a_failed_formula_is_not_an_empty_cell(tmp_path, ending):
    WRITERS[ending](path := tmp_path / f"zones.{ending}", [["id", "people"], ["a", FAILED], ["b", 2]])
    with pytest.raises(InputError, match='row 2, column "people" holds "#DIV/0!"'):
        table_at(path).numbers("people")


OTHER_WRITERS = {
    "prefixed tags": lambda xml: re.sub(rb"<(/?)(?=[a-z])", rb"<\1x:", xml).replace(b"xmlns=", b"xmlns:x="),
    "place last": lambda xml: re.sub(rb'<c (r="\w+") ?([^>/]*)', rb"<c \2 \1", xml),
    "no places": lambda xml: re.sub(rb' r="\w+"', b"", xml),
}


@pytest.mark.parametrize("writer", OTHER_WRITERS)
def test_an_xlsx_reads_the_same_however_its_cells_are_written(tmp_path, writer):
    rows = [["zip", "people", "cost"], [(1001, "00000", ""), 2, "=1+1"], [5, FAILED, 3]]
    write_xlsx(tmp_path / "excel.xlsx", rows)
    with (
        zipfile.ZipFile(tmp_path / "excel.xlsx") as usual,
        zipfile.ZipFile(tmp_path / "z.xlsx", "w") as other,
    ):
        for name in usual.namelist():
            content = usual.read(name)
            other.writestr(name, OTHER_WRITERS[writer](content) if "worksheets/" in name else content)
    read = table_at(tmp_path / "z.xlsx")
    assert read.text("zip").tolist() == ["01001", "5"]
    with pytest.raises(InputError, match='row 3, column "people" holds "#DIV/0!"'):
        read.numbers("people")
    with pytest.raises(InputError, match='row 2, column "cost" holds "=a formula that was saved without'):
        read.numbers("cost")


def test_xlsb_cells_that_name_no_column_follow_the_cell_before(tmp_path):
    rows = [["id", "note", "zip", "people"], ["a", None, (1001, "00000", ""), 2], ["b", "x", 5, FAILED]]
    write_xlsb(tmp_path / "zones.xlsb", rows, short=True)
    read = table_at(tmp_path / "zones.xlsb")
    assert read.text("zip").tolist() == ["01001", "5"]
    with pytest.raises(InputError, match='row 3, column "people" holds "#DIV/0!"'):
        read.numbers("people")


def test_a_stray_cell_in_the_far_corner_of_an_xlsb_is_refused_before_loading(tmp_path):
    write_xlsb(tmp_path / "zones.xlsb", [["x"]], 1_048_575, 16_383)
    with pytest.raises(InputError, match="row 1,048,576 and column 16,384"):
        table_at(tmp_path / "zones.xlsb")


def test_a_cut_off_xlsb_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "zones.xlsb", "w") as archive:
        archive.writestr("xl/workbook.bin", record(156, bytes(9)))
    with pytest.raises(InputError, match=r"cannot be opened as a workbook \(a record is cut short"):
        table_at(tmp_path / "zones.xlsb")
