"""Surveying an .xls."""

import io
from pathlib import Path

from pipeline.io.readers.workbooks.survey import CodeRange, DamagedWorkbookError, SheetScan, code_pattern


def survey_xls(path: Path, name: str) -> SheetScan:
    """One sheet. The format has at most 65,536 rows, so its extent is no concern."""
    import xlrd

    survey = SheetScan()
    try:
        with xlrd.open_workbook(path, logfile=io.StringIO(), on_demand=True, formatting_info=True) as book:
            formats = {key: code_pattern(shown.format_str or "") for key, shown in book.format_map.items()}
            patterns = {style.xf_index: formats.get(style.format_key) for style in book.xf_list}
            sheet = book.sheet_by_name(name)
            survey.hidden = [range(row, row + 1) for row, info in sheet.rowinfo_map.items() if info.hidden]
            for row in range(sheet.nrows):
                for column, kind in enumerate(sheet.row_types(row)):
                    if kind == xlrd.XL_CELL_ERROR:
                        shown = xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#ERROR")
                        survey.faults[row, column] = shown
                    elif kind == xlrd.XL_CELL_NUMBER and (
                        pattern := patterns.get(sheet.cell_xf_index(row, column))
                    ):
                        survey.codes.append(CodeRange(row, column, pattern))
    except Exception as error:
        # xlrd meets a damaged file with whatever error its parser runs into.
        raise DamagedWorkbookError(str(error)) from None
    return survey
