"""Every real file is read as its publisher left it, or refused for a true reason."""

import re

import pytest

from pipeline.errors import InputError
from pipeline.inputs.demand.read import read_demand
from pipeline.inputs.hazards.read import read_hazards
from pipeline.io.readers.locate import locate
from pipeline.io.readers.table import read_table
from pipeline.travel.roads.read import read_roads
from tests.pipeline.io.readers.samples import context_in, said

DUKCAPIL = "jakarta/BATAS_DESA_DESEMBER_2019_DUKCAPIL_DKI_JAKARTA.shp"
FLOOD_WORKBOOK = "jakarta/Rekapitulasi Banjir Jakarta per Kelurahan.xlsx"
DENSITY_2013 = "jakarta/dkikepadatankelurahan2013.csv"
LAS_PALMAS = (
    "Las Palmas de Gran Canaria - Centro Nacional de Información Geográfica - WGS84 - EPSG4326.geojson"
)
# Rows, and whether they have coordinates.
TABLES = {
    DUKCAPIL: (269, True),
    FLOOD_WORKBOOK: (274, False),
    DENSITY_2013: (267, False),
    "jakarta/jakarta_population_density.csv": (267, False),
    "jakarta/kelurahan_jakarta.shp": (261, True),
    "jakarta/rw_jakarta.shp": (2685, True),
    "jakarta/Jakarta_RW_2007flood.shp": (1009, True),
    "jakarta/jakarta_roads.shp": (18574, True),
    "jakarta/supermarket.geojson": (162, True),
    "jakarta/pusatbelanja.geojson": (424, True),
    "jakarta/pemerintahan.geojson": (308, True),
    "heidelberg/hd_border.geojson": (1, True),
    f"las_palmas/{LAS_PALMAS}": (1, True),
    "colombia/municipios.csv": (1123, True),
    "colombia/datos_completos/municipios.csv": (432, True),
    "colombia/datos_completos/almacenes.csv": (100, False),
    "colombia/datos_completos/matriz-de-distancias.csv": (432, False),
    "../benchmarks/sf/SF_demand_205_centroid_uniform_weight.csv": (205, True),
    "../benchmarks/sf/SF_store_site_16_longlat.csv": (16, True),
    "../benchmarks/sf/SF_network_distance_candidateStore_16_censusTract_205_new.csv": (3280, False),
}
DEPTHS = {
    "jakarta/Flood_Current_Depth_Jakarta_geographic.asc": (649, 638),
    "jakarta/jakarta_continuous_flood.tif": (195, 339),
    "jakarta/jakarta_flood_design.tif": (55, 66),
}
POPULATIONS = [
    "heidelberg/population_2020.tif",
    "jakarta/Population_Jakarta_UTM48N.tif",
    "rasters/Population_2010_clip.tif",
]
EXTRACTS = ["heidelberg/heidelberg.test.pbf", "las_palmas/example_las_palmas_2023_osm_20230221.pbf"]


@pytest.fixture
def data(reference):
    return lambda name: str(reference / "data" / name)


@pytest.fixture
def mainland(data):
    cities = [f"JAKARTA {side}" for side in ("BARAT", "PUSAT", "SELATAN", "TIMUR", "UTARA")]
    return {"path": data(DUKCAPIL), "filter": {"KAB_KOTA": cities}, "id": "KODE_DESA", "name": "DESA_KELUR"}


def test_no_file_is_missing_from_these_tests(reference):
    files = [*(reference / "data").rglob("*"), *(reference / "benchmarks/sf").iterdir()]
    present = {
        file
        for file in files
        if file.is_file() and file.suffix not in (".md", ".dbf", ".shx", ".prj", ".cpg")
    }
    assert present == {
        (reference / "data" / name).resolve() for name in [*TABLES, *DEPTHS, *POPULATIONS, *EXTRACTS]
    }


@pytest.mark.parametrize("name", TABLES)
def test_tables(tmp_path, data, name):
    context = context_in(tmp_path, demand={"path": data(name)})
    table = read_table(context, context.study.demand, "demand")
    assert (len(table), locate(context, table, table.source) is not None) == TABLES[name]
    assert not context.audit.warnings


@pytest.mark.parametrize("name", DEPTHS)
def test_depths(tmp_path, data, name):
    hazard = read_hazards(
        context_in(tmp_path, hazards={"flood": {"path": data(name), "threshold": 0.5}}), None
    )["flood"]
    assert hazard.cells.shape == DEPTHS[name]
    assert 106.6 < hazard.outline().centroid.x < 107


@pytest.mark.parametrize("name", EXTRACTS)
def test_extracts(tmp_path, data, name):
    assert (
        len(read_roads(context_in(tmp_path, travel={"source": "roads", "path": data(name)})).lines()) > 5000
    )


def test_a_raster_keeps_its_total_in_squares(tmp_path, data):
    table = read_demand(context_in(tmp_path, demand={"path": data(POPULATIONS[0]), "cell_m": 500})).table
    assert table["population"].sum() == pytest.approx(545_843, abs=1)


def test_361_million_in_one_city_are_refused_until_rescaled(tmp_path, data):
    demand = {"path": data(POPULATIONS[1]), "cell_m": 1000}
    with pytest.raises(
        InputError, match=r'(?s)3 negative cells.*negative = "zero".*361,.*density of [\d,]+ .*`total`'
    ):
        read_demand(context_in(tmp_path, demand=demand))
    table = read_demand(context_in(tmp_path, demand=demand | {"total": 9.6e6, "negative": "zero"})).table
    assert table["population"].sum() == pytest.approx(9.6e6)
    assert table.geometry.y.between(-6.4, -6.05).all()


def test_an_undeclared_code_is_refused_until_declared(tmp_path, data):
    demand = {"path": data(POPULATIONS[2]), "cell_m": 5000}
    with pytest.raises(InputError, match="nodata = -9999"):
        read_demand(context_in(tmp_path, demand=demand))
    context = context_in(tmp_path, demand=demand | {"nodata": -9999})
    assert read_demand(context).table["population"].sum() == pytest.approx(125.27e6, rel=1e-4)
    # West Sumatra has some five million people, so the values are not people per cell either.
    assert "implausible" in context.audit.warnings[0]


def test_jakarta_has_its_people_and_flood_prone_zones(tmp_path, data, mainland):
    flood = {"path": data("jakarta/Jakarta_RW_2007flood.shp")}
    context = context_in(tmp_path, demand=mainland | {"population": "JUMLAH_PEN"}, hazards={"flood": flood})
    table = read_demand(context).table
    assert (len(table), table["population"].sum()) == (261, 10_983_426)
    assert table["area_km2"].sum() == pytest.approx(649.65, rel=0.02)
    inner_points = table["zone"].representative_point().get_coordinates().to_numpy()
    assert read_hazards(context, None)["flood"].at(inner_points).sum() == 87
    assert "10,983,426 in the 261 rows after the filter" in said(context.audit)


@pytest.mark.parametrize(
    ("name", "keys", "column", "suggested"),
    [
        (FLOOD_WORKBOOK, {"on": {"DESA_KELUR": "Kelurahan"}, "combine": "sum"}, "Jumlah Banjir",
         {"Harapan Mulya": "HARAPAN MULIA", "Kampung Tengah": "TENGAH", "Penjagalan": "PEJAGALAN"}),
        (DENSITY_2013, {"on": {"DESA_KELUR": "nama kelurahan"}}, "KEPADATAN (JIWA/KM2)",
         {"KERENDANG": "KRENDANG", "KAMPUNG TENGAH": "TENGAH", "HALIM PERDANA KUSUMAH": "HALIM PERDANA KUSUMA"}),
    ],
)  # fmt: skip
def test_258_zones_join_and_three_are_suggested(tmp_path, data, mainland, name, keys, column, suggested):
    def read(**more):
        join = {"path": data(name), **keys, **more}
        return read_demand(context_in(tmp_path, demand=mainland | {"weight": column, "join": [join]}))

    with pytest.raises(InputError, match="258 of the 261") as refusal:
        read()
    line = re.search(r"aliases = \{.*\}", str(refusal.value))[0]
    assert dict(re.findall(r'"(.*?)" = "(.*?)"', line)) == suggested
    assert read(aliases=suggested).table["weight"].notna().sum() == 261


def test_colombia_keeps_leading_zeros_and_names_its_one_gap(tmp_path, data):
    demand = {"path": data("colombia/municipios.csv"), "id": "dpmp", "population": "2024"}
    with pytest.raises(InputError, match=r'row \d+: column "2024" gives no `population`'):
        read_demand(context_in(tmp_path, demand=demand))
    table = read_demand(context_in(tmp_path, demand=demand | {"missing": "drop"})).table
    assert (table["id"][0], len(table), table["population"].sum()) == ("05001", 1122, 52_695_952)
