import gzip
import json
import zipfile

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
import xlwt

from pipeline.errors import InputError
from pipeline.io.readers.archives import unpacked
from tests.pipeline.io.readers.samples import (
    context_in,
    said,
    table_at,
    table_from,
    write_layer,
    write_raster,
)

FRAME = pd.DataFrame({"code": [1001.0, 1003.0], "town": ["São João", "Köln"], "people": [74.922, 950]})
POINTS = gpd.GeoDataFrame(FRAME, geometry=shapely.points([[106.8, -6.2], [106.9, -6.1]]), crs=4326)


def assert_is_the_frame(table):
    assert table.text("code").tolist() == ["1001", "1003"]
    assert table.text("town").tolist() == ["São João", "Köln"]
    assert table.numbers("people").tolist() == [74.922, 950]


def save(path, **options):
    """The frame in the form that the ending names."""
    if path.suffix in (".xlsx", ".ods"):
        FRAME.to_excel(path, engine="odf" if path.suffix == ".ods" else "openpyxl", **options)
    elif path.suffix in (".gpkg", ".geojson"):
        POINTS.to_file(path)
    else:
        (FRAME.to_parquet if path.suffix == ".parquet" else FRAME.to_csv)(path)


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def ods_ending_with(path, rows):
    save(path, index=False)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["content.xml"] = members["content.xml"].replace(
        b"</table:table>", f"{rows}</table:table>".encode()
    )
    return zipped(path, members)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


@pytest.mark.parametrize("ending", ["xlsx", "ods"])
def test_workbooks_with_the_table_away_from_the_corner(tmp_path, ending):
    save(tmp_path / f"a.{ending}", index=False, startrow=3, startcol=2)
    table = table_at(tmp_path / f"a.{ending}")
    assert_is_the_frame(table)
    assert table.rows.tolist() == [5, 6]


def test_content_outranks_the_ending(tmp_path):
    FRAME.to_excel(tmp_path / "a.xlsx", index=False)
    assert_is_the_frame(table_at((tmp_path / "a.xlsx").rename(tmp_path / "a.csv")))
    assert table_from(tmp_path, "id\tname\n1\tA\n", "export.xls").columns == ["id", "name"]


def test_a_sheet_is_chosen_by_name_number_or_named_column(tmp_path):
    path = tmp_path / "a.xlsx"
    workbook(path, Old=[["id", "n"], ["a", 1]], **{"2024": [["id", "orders"], ["b", 2]]})
    with pytest.raises(InputError, match=r'several sheets: "Old", "2024". Choose one, as in sheet = "Old"'):
        table_at(path)
    for keys in ({"sheet": 2}, {"sheet": 2024}, {"sheet": "2024"}, {"weight": "Orders"}):
        assert table_at(path, **keys).text("id").tolist() == ["b"]
    assert 'and not "Old"' in table_at(path, weight="Orders").audit.warnings[0]
    with pytest.raises(InputError, match=r'no sheet "Olde". Did you mean "Old"'):
        table_at(path, sheet="Olde")


def test_numbers_and_text_in_one_column_and_merged_names(tmp_path):
    book = workbook(tmp_path / "a.xlsx", A=[["city", "people"], ["Bogor", 74.922], [None, "1.200,5"]])
    book["A"].merge_cells("A2:A3")
    book.save(tmp_path / "a.xlsx")
    table = table_at(tmp_path / "a.xlsx")
    assert table.numbers("people").tolist() == [74.922, 1200.5]
    assert table.text("city").tolist() == ["Bogor", "Bogor"]


@pytest.mark.parametrize(("cell", "shown"), [("#REF!", "#REF!"), ("=1+1", "formula that was saved without")])
def test_a_failed_formula_is_not_an_empty_cell(tmp_path, cell, shown):
    workbook(tmp_path / "a.xlsx", A=[["zone", "X", "Y"], ["a", cell, 2], ["b", 3, 4]])
    with pytest.raises(InputError, match=f'row 2, column "X" holds .*{shown}'):
        table_at(tmp_path / "a.xlsx").wide()


def test_a_failed_formula_in_ods(tmp_path):
    cell = '<table:table-cell office:value-type="string" office:string-value="" calcext:value-type="error"/>'
    first = '<table:table-cell office:value-type="float" office:value="5" table:number-columns-repeated="2"/>'
    with pytest.raises(InputError, match='row 4, column "people" holds "#ERROR"'):
        table_at(
            ods_ending_with(tmp_path / "a.ods", f"<table:table-row>{first}{cell}</table:table-row>")
        ).numbers("people")


def test_parquet_keeps_long_ids_beside_gaps(tmp_path):
    FRAME.assign(long=pd.array([2**53 + 1, None], "Int64")).to_parquet(tmp_path / "a.parquet")
    table = table_at(tmp_path / "a.parquet")
    assert_is_the_frame(table)
    assert table.text("long")[0] == str(2**53 + 1)


@pytest.mark.parametrize(
    "ending", ["shp", "gpkg", "geojson", "geojsonl", "fgb", "gml", "kml", "gdb", "tab", "parquet"]
)
def test_layers_come_in_longitude_and_latitude(tmp_path, ending):
    path, layer = tmp_path / f"a.{ending}", POINTS.to_crs(32748)
    options = {"fgb": {"SPATIAL_INDEX": "NO"}, "kml": {"driver": "LIBKML"}}
    layer.to_parquet(path) if ending == "parquet" else layer.to_file(path, **options.get(ending, {}))
    table = table_at(path)
    assert_is_the_frame(table)
    np.testing.assert_allclose(table.geometry.get_coordinates(), POINTS.get_coordinates(), atol=1e-6)


def test_shapes_as_text(tmp_path):
    table = table_from(tmp_path, 'WKT,id\n"SRID=4326;POLYGON ((8 49, 9 49, 9 50, 8 49))",a\n')
    assert table.geometry.iloc[0].bounds == (8, 49, 9, 50)
    with pytest.raises(InputError, match=r"row 2: .*no whole shape"):
        table_from(tmp_path, 'WKT,id\n"POLYGON ((8 49, 9 4",a\n')


def test_a_layer_is_chosen_by_name(tmp_path):
    for name in ("zones", "shops"):
        write_layer(tmp_path / "a.gpkg", [(8, 49, 9, 50)], layer=name, kind=[name])
    with pytest.raises(InputError, match='several layers: "zones", "shops"'):
        table_at(tmp_path / "a.gpkg")
    assert table_at(tmp_path / "a.gpkg", layer="Shops").text("kind")[0] == "shops"


@pytest.fixture
def shapefile(tmp_path):
    POINTS.to_crs(32748).to_file(tmp_path / "a.shp")
    return tmp_path / "a.shp"


def test_a_shapefile_that_lost_its_sidecars(shapefile):
    shapefile.with_suffix(".cpg").unlink()
    assert_is_the_frame(table_at(shapefile))
    shapefile.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match=r"names no coordinate system.*look like metres.*`crs`"):
        table_at(shapefile)
    assert table_at(shapefile, crs=32748).geometry.iloc[0].x == pytest.approx(106.8)
    shapefile.write_bytes(shapefile.read_bytes()[:-10])
    with pytest.raises(InputError, match="cut off"):
        table_at(shapefile, crs=32748)
    shapefile.with_suffix(".dbf").unlink()
    with pytest.raises(InputError, match=r"lacks a\.dbf"):
        table_at(shapefile, crs=32748)


def test_a_zipped_shapefile_in_a_folder_among_litter(tmp_path, shapefile):
    members = {f"data/{part.name}": part.read_bytes() for part in tmp_path.glob("a.*")}
    members |= {"__MACOSX/data/._a.shp": b"x", "readme.txt": b"Hello"}
    assert_is_the_frame(table_at(zipped(tmp_path / "all.zip", members)))


def test_a_member_of_an_archive_is_chosen_with_layer(tmp_path):
    path = zipped(
        tmp_path / "all.zip", {"a.csv": "id,n\na,1\n", "../b.csv.gz": gzip.compress(b"id,n\nb,2\n")}
    )
    with pytest.raises(InputError, match="holds several files"):
        table_at(path)
    assert table_at(path, layer="a").text("id")[0] == "a"
    assert table_at(path, layer="b.csv.gz").text("id")[0] == "b"


def test_a_zipped_road_file_is_found_beside_a_read_me(tmp_path):
    path = zipped(tmp_path / "roads.zip", {"city.osm.pbf": b"x", "readme.txt": b"Hello"})
    with unpacked(context_in(tmp_path), path, None, "travel") as opened:
        assert opened.path.name == "city.osm.pbf"


def test_a_misspelled_feature_is_not_skipped(tmp_path):
    collection = json.loads(POINTS.to_json())
    collection["features"][0]["type"] = "feature"
    with pytest.raises(InputError, match="feature 1 lacks"):
        table_from(tmp_path, json.dumps(collection), "a.geojson")


@pytest.mark.parametrize("ending", ["xlsx", "ods", "parquet", "gpkg", "geojson", "zip", "csv.gz"])
def test_a_cut_off_download_is_refused(tmp_path, ending):
    path = tmp_path / f"a.{ending}"
    save(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=f"demand: a.{ending} .*again"):
        table_at(path)


@pytest.mark.parametrize("keys", [{"sheet": "A"}, {"layer": "A"}])
def test_keys_of_another_form_are_refused(tmp_path, keys):
    with pytest.raises(InputError, match=f"is a text table, so `{next(iter(keys))}` cannot apply"):
        table_from(tmp_path, "id,n\na,1\n", **keys)


def test_a_raster_is_no_table(tmp_path):
    write_raster(tmp_path / "a.tif", [[1]])
    with pytest.raises(InputError, match="is a raster"):
        table_at(tmp_path / "a.tif")


class TestColumns:
    def test_names_ignore_case_and_spaces(self, tmp_path):
        assert (
            table_from(tmp_path, "id, Jumlah  Banjir \na,1\n").column("jumlah_banjir", "value")
            == "Jumlah Banjir"
        )

    @pytest.mark.parametrize(
        "header", ["Residents", "JUMLAH PENDUDUK (jiwa)", "Población", "População", "Einwohner 2020"]
    )
    def test_a_usual_spelling_is_taken_with_a_warning(self, tmp_path, header):
        table = table_from(tmp_path, f"id,{header}\na,1\n")
        assert table.find("population") == header
        assert f'population = "{header}"' in table.audit.warnings[0]

    @pytest.mark.parametrize(
        ("headers", "name", "cause"),
        [
            ("pop2010,pop2020", None, "several columns that could be `population`"),
            ("people,people", None, 'more than one column called "people"'),
            ("people,homes", "peeple", 'no column "peeple", which `population` names. Did you mean "people"'),
        ],
    )
    def test_doubt_is_refused(self, tmp_path, headers, name, cause):
        with pytest.raises(InputError, match=cause):
            table_from(tmp_path, f"id,{headers}\na,1,2\n").find("population", name)


class TestFilter:
    TEXT = "id,city,year,open\na,Jakarta Barat,2020,yes\nb,JAKARTA PUSAT,2020.0,no\nc,Bogor,2021,TRUE\n"

    @pytest.mark.parametrize(
        ("wanted", "ids"),
        [
            ({"City": ["jakarta barat", "Jakarta Pusat"]}, "ab"),
            ({"year": 2020}, "ab"),
            ({"open": True}, "ac"),
            ({"open": True, "year": "2021"}, "c"),
        ],
    )
    def test_keeps(self, tmp_path, wanted, ids):
        table = table_from(tmp_path, self.TEXT, filter=wanted)
        assert "".join(table.text("id")) == ids
        assert "keeps 2 of 3 rows" in said(table.audit)

    def test_a_slip_in_one_value_does_not_lose_a_district(self, tmp_path):
        with pytest.raises(InputError, match='Did you mean "JAKARTA PUSAT"'):
            table_from(tmp_path, self.TEXT, filter={"city": ["Jakarta Barat", "Jakarta Pusa"]})

    def test_keeping_nothing_lists_the_values(self, tmp_path):
        with pytest.raises(InputError, match='It holds "Jakarta Barat"'):
            table_from(tmp_path, self.TEXT, filter={"city": "Paris"})


class TestLimits:
    @pytest.mark.parametrize("ending", ["csv", "xlsx", "ods", "parquet", "gpkg"])
    def test_rows(self, tmp_path, ending):
        path = tmp_path / f"a.{ending}"
        save(path)
        with pytest.raises(InputError, match=r"2 rows, past the limit of 1\. Raise `rows` under \[limits\]"):
            table_at(path, limits={"rows": 1})
        assert len(table_at(path, limits={"rows": 2})) == 2

    def test_file_size(self, tmp_path):
        with pytest.raises(InputError, match="file_mb"):
            table_from(tmp_path, "id,n\n" + "a,1\n" * 1000, limits={"file_mb": 0.001})

    def test_unpacked_size(self, tmp_path):
        content = b"id,n\n" + b"a,1\n" * 500_000
        (tmp_path / "a.csv.gz").write_bytes(gzip.compress(content))
        for path in (tmp_path / "a.csv.gz", zipped(tmp_path / "a.zip", {"a.csv": content})):
            with pytest.raises(InputError, match=r"unpacks to at least .* Raise `unpacked_mb`"):
                table_at(path, limits={"unpacked_mb": 1})

    def test_archives_inside_archives(self, tmp_path):
        path = zipped(tmp_path / "1.zip", {"a.csv": "id,n\na,1\n"})
        for depth in (2, 3, 4):
            assert len(table_at(path)) == 1
            path = zipped(tmp_path / f"{depth}.zip", {path.name: path.read_bytes()})
        with pytest.raises(InputError, match="more than 3 deep"):
            table_at(path)

    def test_repeated_rows_of_ods_count_only_before_a_value(self, tmp_path):
        blank = '<table:table-cell table:number-columns-repeated="99"/>'
        gap = f'<table:table-row table:number-rows-repeated="1000000">{blank}</table:table-row>'
        assert len(table_at(ods_ending_with(tmp_path / "a.ods", gap))) == 2
        value = '<table:table-cell office:value-type="float" office:value="1"/>'
        stray = f"<table:table-row>{blank}{value}</table:table-row>"
        with pytest.raises(InputError, match="row 1,000,004 and column 100"):
            table_at(ods_ending_with(tmp_path / "a.ods", gap + stray))

    def test_a_stray_cell_in_the_far_corner_of_a_sheet(self, tmp_path):
        book = workbook(tmp_path / "a.xlsx", A=[["id", "n"], ["a", 1]])
        book["A"]["XFD1048576"] = "x"
        book.save(tmp_path / "a.xlsx")
        with pytest.raises(InputError, match="row 1,048,576 and column 16,384"):
            table_at(tmp_path / "a.xlsx")

    @pytest.mark.parametrize(
        ("name", "content"),
        [
            ("a.geojson", '{"type": "FeatureCollection", "features": ' + "[" * 100_000 + "]" * 100_000 + "}"),
            ("a.csv", 'wkt,id\n"' + "GEOMETRYCOLLECTION (" * 50_000 + "POINT (1 1)" + ")" * 50_000 + '",a\n'),
        ],
        ids=["json", "wkt"],
    )
    def test_deep_nesting(self, tmp_path, name, content):
        with pytest.raises(InputError, match=name):
            table_from(tmp_path, content, name)


def old_workbook(path, failed=False):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Census")
    sheet.write(0, 0, "People by town")
    for row, cells in enumerate([FRAME.columns, *FRAME.to_numpy().tolist()], 2):
        for column, cell in enumerate(cells):
            if failed and cell == 950:
                sheet.row(row).set_cell_error(column, "#DIV/0!")
            else:
                sheet.write(row, column, cell)
    book.save(path)
    return path


def test_an_xls_is_read_and_its_failed_formulas_are_not_empty_cells(tmp_path):
    assert_is_the_frame(table_at(old_workbook(tmp_path / "old.xls")))
    with pytest.raises(InputError, match='row 5, column "people" holds "#DIV/0!"'):
        table_at(old_workbook(tmp_path / "old.xls", failed=True)).numbers("people")


def test_a_cut_off_xls_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot be opened as a workbook"):
        table_from(tmp_path, old_workbook(tmp_path / "old.xls").read_bytes()[:2000], "old.xls")


def test_a_filter_tells_signs_apart_and_is_no_comparison(tmp_path):
    text = "depth,grade,people\n<1 m,A+,20\n> 1m,A-,30\n1 m,A,40\n"
    for wanted, people in (({"depth": ">1 m"}, "30"), ({"grade": "a+"}, "20"), ({"grade": "A"}, "40")):
        assert table_from(tmp_path, text, filter=wanted).text("people").tolist() == [people]
    for value in (">20", "!=20", "20*"):
        with pytest.raises(InputError, match="no comparisons or wildcards"):
            table_from(tmp_path, text, filter={"people": value})
