import re
import tomllib

import pytest

from pipeline.errors import InputError
from pipeline.inputs.demand.read import read_demand
from pipeline.io.readers.names import fold
from tests.pipeline.io.readers.samples import context_in


@pytest.fixture
def joined(tmp_path):
    """Zones with 100, 200... people, and a table of `key,orders` rows."""

    def read(names, rows, demand=None, header="key,orders", **keys):
        zones = "".join(f"{name},106.8,-6.{n},{n}00,d{n}\n" for n, name in enumerate(names, 1))
        (tmp_path / "zones.csv").write_text(f"name,lon,lat,population,district\n{zones}", "utf-8")
        (tmp_path / "sales.csv").write_text("\n".join([header, *rows]), "utf-8")
        join = {"path": "sales.csv", "on": {"name": "key"}, **keys}
        demand = {"weight": "orders"} if demand is None else demand
        context = context_in(tmp_path, demand={"path": "zones.csv", "join": [join], **demand})
        return read_demand(context).table["weight"].tolist(), context.audit.warnings

    return read


def test_case_accents_spacing_and_punctuation_are_ignored(joined):
    names = ["BALEKAMBANG", "São João", "St. Mary's", "Straße"]
    assert joined(names, ["STRASSE,4", "st marys,3", "Sao  Joao,2", "Bale Kambang,1"]) == ([1, 2, 3, 4], [])


@pytest.mark.parametrize(
    ("one", "other"), [("1-11", "11-1"), ("-1", "1"), ("01", "1"), ("काम", "कम"), ("?", "!")]
)
def test_different_keys_stay_different(one, other):
    assert fold(one) != fold(other)


def test_a_near_miss_is_suggested_as_a_line_that_works(joined):
    names, rows = ["Tebet", "HARAPAN MULIA"], ["Tebet,1", "Harapan Mulya,2", "Pulau Pari,3"]
    with pytest.raises(InputError) as refusal:
        joined(names, rows)
    assert '"HARAPAN MULIA" (200 people)' in str(refusal.value)
    assert 'Without a match in sales.csv: "Harapan Mulya", "Pulau Pari"' in str(refusal.value)
    line = tomllib.loads(re.search(r"aliases = .*", str(refusal.value))[0])
    assert line == {"aliases": {"Harapan Mulya": "HARAPAN MULIA"}}
    assert joined(names, rows, **line)[0] == [1, 2]
    assert joined(names, rows, aliases={"Harapan Mulia": "Harapan Mulya"})[0] == [1, 2]


def test_another_number_is_no_near_miss(joined):
    with pytest.raises(InputError) as refusal:
        joined(["Kampung Baru 12", "Tebet"], ["Kampung Baru 13,1", "Tebet,2"])
    assert "aliases" not in str(refusal.value)


def test_unmatched_rows_go_on_only_by_a_key_or_when_nothing_needs_them(joined):
    for demand, weights in (
        ({"weight": "orders", "missing": "zero"}, [1, 0]),
        ({"weight": "orders", "missing": "drop"}, [1]),
        ({}, [100, 200]),
    ):
        found, warnings = joined(["Tebet", "Kapuk"], ["Tebet,1"], demand)
        assert found == weights
        assert '"Kapuk" (200 people)' in warnings[-1]


def test_people_in_unmatched_rows_of_the_table_are_listed(joined):
    assert (
        '"Pari" (7 people)'
        in joined(["Tebet"], ["Tebet,1", "Pari,3", "PARI,4"], {"population": "orders"})[1][0]
    )


def test_lost_zeros_and_a_missing_value_code_are_both_named(joined):
    names, rows = ["01001", "01003"], ["1001,5", "1003,-666666666"]
    with pytest.raises(InputError, match=r'(?s)nodata = -666666666.*"01001".*"1001".*leading zeros'):
        joined(names, rows)
    with pytest.raises(InputError, match="gives no `weight`"):
        joined(names, rows, ignore_zeros=True, nodata=-666666666)
    assert joined(names, ["1001,5", "1003,6"], ignore_zeros=True)[0] == [5, 6]


@pytest.mark.parametrize(
    ("combine", "weight"), [("sum", 8), ("mean", 4), ("min", 2), ("max", 6), ("first", 6)]
)
def test_a_repeated_name_needs_a_rule(joined, combine, weight):
    rows = ["Tebet,6", "TEBET,2"]
    with pytest.raises(InputError, match=r'repeats "Tebet" \(rows 2, 3\).*combine'):
        joined(["Tebet"], rows)
    assert joined(["Tebet"], rows, combine=combine)[0] == [weight]


def test_a_sum_with_a_gap_is_not_known(joined):
    with pytest.raises(InputError, match="gives no `weight`"):
        joined(["Tebet"], ["Tebet,6", "Tebet,"], combine="sum")


def test_two_zones_of_one_name_need_a_second_key_or_many(joined):
    with pytest.raises(InputError, match=r'zones.csv repeats "Baru".*second key'):
        joined(["Baru", "Baru"], ["Baru,5"])
    assert joined(["Baru", "Baru"], ["Baru,5"], many=True)[0] == [5, 5]
    rows, on = ["Baru,D2,7", "Baru,D1,5"], {"name": "key", "district": "area"}
    assert joined(["Baru", "Baru"], rows, header="key,area,orders", on=on)[0] == [5, 7]


def test_places_that_differ_only_in_spacing_join_by_their_spelling(joined):
    assert joined(["Kali Baru", "Kalibaru"], ["KALIBARU,2", "KALI BARU,1"])[0] == [1, 2]


def test_a_column_in_both_files_must_be_chosen(joined):
    def read(**demand):
        return joined(["Tebet"], ["Tebet,7"], demand, header="key,Population")[0]

    with pytest.raises(
        InputError, match=r'population = "zones.population" or population = "sales.Population"'
    ):
        read()
    assert (read(population="zones.population"), read(population="sales.population")) == ([100], [7])


@pytest.fixture
def by_code(tmp_path):
    def read(ours, theirs, **keys):
        zones = "".join(f"{code},8.{n},49\n" for n, code in enumerate(ours))
        (tmp_path / "zones.csv").write_text(f"ward,lon,lat\n{zones}")
        (tmp_path / "sales.csv").write_text("wilayah,sales\n" + "".join(f"{row}\n" for row in theirs))
        join = {"path": "sales.csv", "on": {"ward": "wilayah"}, **keys}
        context = context_in(tmp_path, demand={"path": "zones.csv", "weight": "sales", "join": [join]})
        return read_demand(context).table["weight"].tolist(), context.audit.warnings

    return read


def test_codes_join_with_or_without_their_dots_unless_that_is_ambiguous(by_code):
    assert by_code(["3171011001", "31.72.01", "7"], ["7.0,3", "317201,2", "31.71.01.1001,1"]) == (
        [1, 2, 3],
        [],
    )
    for ours, theirs in ((["1111"], ["1.11.1,1", "11.1.1,2"]), (["15"], ["1.5,1"])):
        with pytest.raises(InputError, match="joins to 0 of"):
            by_code(ours, theirs)


def test_a_total_that_several_rows_share_is_a_warning(by_code):
    weights, warnings = by_code(["a", "a"], ["a,5"], many=True)
    assert weights == [5, 5] and "counts several times" in warnings[0]


def test_faults_in_a_join_are_named_where_they_are(by_code):
    with pytest.raises(InputError, match=r'sales\.csv, row 3: column "sales" has no value'):
        by_code(["a", "b"], ["a,1", "a,", "b,2"], combine="sum")
    with pytest.raises(InputError, match='Write "ward" = "wilayah"'):
        by_code(["a"], ["a,1"], on={"wilayah": "ward"})
