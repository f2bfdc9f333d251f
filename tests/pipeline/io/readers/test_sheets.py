import zipfile

import pytest
import xlsxwriter

from tests.pipeline.io.readers.samples import table_at

ROWS = [["id", "rent"], ["a", 1], ["b", 2], ["c", 3]]


def write_xlsx(path):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(ROWS):
            sheet.write_row(at, 0, row)
        for at in (2, 9):
            sheet.set_row(at, options={"hidden": True})


def write_ods(path):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    rows = "".join(
        "<table:table-row{}>{}</table:table-row>".format(
            ' table:visibility="filter"' * (row[0] == "b"), "".join(map(cell.format, row))
        )
        for row in ROWS
    )
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr(
            "content.xml", f'<office:body><table:table table:name="s">{rows}</table:table></office:body>'
        )


@pytest.mark.parametrize(("name", "write"), [("s.xlsx", write_xlsx), ("s.ods", write_ods)])
@pytest.mark.parametrize(
    ("choice", "ids", "warnings"), [(None, "abc", 1), ("read", "abc", 0), ("skip", "ac", 0)]
)
def test_hidden_rows_are_a_warning_until_the_study_decides(tmp_path, name, write, choice, ids, warnings):
    write(tmp_path / name)
    table = table_at(tmp_path / name, hidden_rows=choice)
    assert "".join(table.text("id")) == ids
    assert ["1 hidden row (3)" in warning for warning in table.audit.warnings] == [True] * warnings
