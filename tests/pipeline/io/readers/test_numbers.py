import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.errors import InputError
from pipeline.io.readers.numbers import degrees
from tests.pipeline.io.readers.samples import said, table_from


def column(folder, cells, beside="x", **keys):
    rows = "".join(f"z{at};{cell};{beside}\n" for at, cell in enumerate(cells))
    return table_from(folder, f"id;value;other\n{rows}", **keys)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["74.922", "1.5"], [74.922, 1.5]),
        (["74.922", "0.125"], [74.922, 0.125]),
        (["74.922", "1.204.000"], [74922, 1204000]),
        (["74.922", "3,5"], [74922, 3.5]),
        (["74,922", "1,204.5"], [74922, 1204.5]),
        (["74,922", "12,5"], [74.922, 12.5]),
        (["74.922", "850", "12.300"], [74922, 850, 12300]),
        (["1 204,125", "2\u00a0000", "1'500"], [1204.125, 2000, 1500]),
        (["12,34,567", "5"], [1234567, 5]),
        (["Rp 1.500.000,-", "Rp250.000"], [1500000, 250000]),
        (["$1,200.50", "(30.5)", "4.5-", "−2", "+3"], [1200.5, -30.5, -4.5, -2, 3]),
        (["1,5E+03", "12,5 %", "7 €"], [1500, 0.125, 7]),
        (["", "n/a", "-", "#N/A", "Inf", "4"], [np.nan, np.nan, np.nan, np.nan, np.inf, 4]),
    ],
)
def test_the_whole_column_settles_the_marks(tmp_path, cells, expected):
    np.testing.assert_allclose(column(tmp_path, cells).numbers("value"), expected)


@pytest.mark.parametrize(("last", "first"), [("1,5", 74.922), ("1,204,000", 74922)])
def test_the_last_of_many_cells_can_settle_it(tmp_path, last, first):
    assert column(tmp_path, ["74,922"] * 1500 + [last]).numbers("value")[0] == first


def test_a_column_that_reads_both_ways_asks_for_a_key(tmp_path):
    cells = ["74.922", "80.638"]
    with pytest.raises(
        InputError, match=r'row 2, column "value" holds "74.922".*74922 or about 74.*decimal = ","'
    ):
        column(tmp_path, cells).numbers("value")
    assert column(tmp_path, cells, decimal=",").numbers("value")[0] == 74922
    assert column(tmp_path, cells, decimal=".").numbers("value")[0] == 74.922


def test_other_columns_settle_it_and_the_audit_says_so(tmp_path):
    table = column(tmp_path, ["74.922", "80.638"], beside="106,81")
    assert table.numbers("value", "count")[0] == 74922
    assert '"." between thousands' in said(table.audit)


def test_people_never_become_fractions_because_coordinates_have_points(tmp_path):
    with pytest.raises(InputError, match="Set decimal"):
        column(tmp_path, ["74.922", "80.638"], beside="106.81").numbers("value", "count")
    table = column(tmp_path, ["74.922", "80.638"], beside="106.812", decimal=",")
    assert (table.numbers("value", "count")[0], table.numbers("other", "degrees")[0]) == (74922, 106.812)


@pytest.mark.parametrize(
    ("cells", "keys", "cause"),
    [
        (["1.5", "2,5"], {}, "two ways: row 2.*row 3"),
        (["1", "about 5"], {}, 'row 3, column "value" holds "about 5", which is not a number'),
        (["1", "10-20"], {}, "not a number"),
        (["1", "12 5"], {}, "not a number"),
        (["1", "1.2.3"], {}, "not a number"),
        (["74.922", "1.5"], {"decimal": ","}, 'has decimal = ",", but row 3'),
    ],
)
def test_what_is_no_number_is_refused_by_row(tmp_path, cells, keys, cause):
    with pytest.raises(InputError, match=cause):
        column(tmp_path, cells, **keys).numbers("value")


@given(
    st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=5),
    st.sampled_from([",.", ".,", " ,", "'."]),
    st.integers(0, 4),
)
def test_formatted_numbers_come_back_or_ask(tmp_path, numbers, marks, places):
    values = [number / 10**places for number in numbers]
    cells = [f"{value:,.{places}f}".translate(str.maketrans(",.", marks)) for value in values]
    try:
        read = column(tmp_path, cells).numbers("value")
    except InputError as error:
        assert "Set decimal" in str(error)
        read = column(tmp_path, cells, decimal=marks[1]).numbers("value")
    np.testing.assert_allclose(read, values)


def test_a_wide_table_shares_one_mark_and_leaves_out_remarks(tmp_path):
    down, across, values = table_from(
        tmp_path, ";X;Y;Note\n01;1,250;3,5;ok\n02;2,125;-1;\n", nodata=-1
    ).wide()
    assert (down, across) == (["01", "02"], ["X", "Y"])
    np.testing.assert_array_equal(values, [[1.25, 3.5], [2.125, np.nan]])


@pytest.mark.parametrize(
    ("text", "axis", "expected"),
    [
        ("6°10'30\"S", "lat", -6.175),
        ("S 6° 10′ 30″", "lat", -6.175),
        ("6°10'30,0'' LS", "lat", -6.175),
        ("-6 10 30", "lat", -6.175),
        ("-0:30:00", "lat", -0.5),
        ("6°10.5'N", "lat", 6.175),
        ("6.175S", "lat", -6.175),
        ("106°49'30\" BT", "lon", 106.825),
        ("74.08° W", "lon", -74.08),
    ],
)
def test_angles(text, axis, expected):
    assert degrees(text, axis) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "axis", "cause"),
    [
        ("6°70'S", "lat", "below 60"),
        ("8°41' O", "lon", "east .* or west"),
        ("6°10'S", "lon", "swapped"),
        ("-6°10'N", "lat", "minus sign"),
        ("near 6", "lat", "not a coordinate"),
    ],
)
def test_doubtful_angles_are_refused(text, axis, cause):
    with pytest.raises(ValueError, match=cause):
        degrees(text, axis)
