import datetime as dt

import openpyxl
import polars as pl
import pytest

from jbf.data import write_table


def sheet_of(table, folder):
    write_table(table, folder / "out.xlsx")
    return openpyxl.load_workbook(folder / "out.xlsx").active


def test_formats_change_the_look_and_no_name_or_digit(tmp_path):
    table = pl.DataFrame(
        {
            "store_name": ["Munich, by the central station", "b"],
            "day": [dt.date(2024, 1, 1), dt.date(2024, 1, 2)],
            "0.025": [8.123456789, 90.5],
            "0.5": [123.456, 1234.5],
            "stock_level": [12345678.0, 3.0],
        }
    )
    sheet = sheet_of(table, tmp_path)
    assert pl.read_excel(tmp_path / "out.xlsx").equals(table)
    headings = [cell.number_format for cell in sheet[1]][2:]
    assert headings == [';;;"2.5% quantile"', ';;;"median"', ';;;"stock level"']
    cells = [cell.number_format for cell in sheet[2]]
    assert cells == ["General", "yyyy-mm-dd", "#,##0.0", "#,##0.0", "#,##0"]
    assert sheet.column_dimensions["A"].width > len(table["store_name"][0])
    assert (sheet.freeze_panes, sheet.auto_filter.ref) == ("A2", "A1:E3")


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([2024, 2025], "0"),
        ([0.9512, 0.0, None], "#,##0.0000"),
        ([250_000.5, 180_000.5, 0.42], "#,##0.00"),
        ([1e-9, 3e-9], "0.000E+00"),
        ([1e300, float("inf")], "0.000E+00"),
        ([0.0, float("nan")], "0"),
        ([dt.datetime(2024, 1, 1), dt.datetime(2024, 1, 2)], "yyyy-mm-dd"),
        ([dt.datetime(2024, 1, 1), dt.datetime(2024, 1, 1, 6, 30)], "yyyy-mm-dd hh:mm"),
    ],
)
def test_each_column_gets_the_format_that_its_values_need(tmp_path, values, expected):
    assert sheet_of(pl.DataFrame({"x": values}), tmp_path)["A2"].number_format == expected


def test_a_table_with_no_rows_keeps_its_headings(tmp_path):
    table = pl.DataFrame(
        schema={"id": pl.String, "day": pl.Datetime, "0.5": pl.Float64, "x": pl.Null}
    )
    assert [cell.value for cell in sheet_of(table, tmp_path)[1]] == table.columns
