import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from pyproj import Geod

import lokasi

STUDY = """
[demand]
path = '{data}/BATAS_DESA_DESEMBER_2019_DUKCAPIL_DKI_JAKARTA.shp'
filter = {{ KAB_KOTA = ["JAKARTA BARAT", "JAKARTA PUSAT", "JAKARTA SELATAN", "JAKARTA TIMUR", "JAKARTA UTARA"] }}
id = "KODE_DESA"
population = "JUMLAH_PEN"

[[sites]]
path = "shops.gpkg"

[[sites]]
generate = "ippp"
count = 60

[hazards.flood]
path = '{data}/Jakarta_RW_2007flood.shp'

[travel]
source = "straight"

[plans.proven]
model = "competitive"
within = 2.5
may_close = true

[plans.searched]
model = "competitive"
within = 2.5
may_close = true
solver = "tabu"

[analyses]
enabled = false
"""


def test_alfamidi_among_the_supermarkets_of_jakarta(reference, write_study, tmp_path):
    data = reference / "data" / "jakarta"
    shops = gpd.read_file(data / "supermarket.geojson")[["NAMA_BANGU", "geometry"]]
    shops["chain"] = shops["NAMA_BANGU"].str.lower().str.extract("(alfamidi|alfamart|indomaret)")
    shops["role"] = np.where(shops["chain"] == "alfamidi", "existing", "competitor")
    shops.to_file(tmp_path / "shops.gpkg")
    out = tmp_path / "out"
    proven, searched = lokasi.run(write_study(STUDY.format(data=data)), out=out)["plans"]

    assert proven["status"] == "optimal"
    assert searched["objective"] == pytest.approx(proven["objective"])
    retail = proven["retail"]
    today = {chain["chain"]: chain["shops_before"] for chain in retail["chains"]}
    assert today == {"alfamidi": 23, "alfamart": 19, "indomaret": 21, "other rivals": 99}

    demand, sites = (gpd.read_parquet(out / "tables" / f"{name}.parquet") for name in ("demand", "sites"))
    trading = sites[sites["id"].isin(proven["open"]) | (sites["role"] == "competitor")]
    ends = np.broadcast_arrays(
        *demand.get_coordinates().to_numpy().T[:, :, None], *trading.get_coordinates().to_numpy().T
    )
    km = Geod(ellps="WGS84").inv(*ends)[2] / 1000
    attraction = np.exp(-0.5 * (km * 2.4477 / 2.5) ** 2) * (km <= 2.5)
    reached = attraction.any(axis=1)
    weight = demand["weight"].to_numpy()[reached]
    revenue = weight @ (attraction[reached] / attraction[reached].sum(axis=1, keepdims=True))
    reported = pd.DataFrame(retail["shops"]).set_index("site")["revenue_after"]
    assert reported[trading["id"]].to_numpy() == pytest.approx(revenue, rel=1e-5)
    assert sum(chain["revenue_after"] for chain in retail["chains"]) == pytest.approx(weight.sum())

    drawn = sites[sites["role"] == "candidate"]
    assert len(drawn) == 60 and drawn["safe"].all() and retail["openings"]
    with rasterio.open(out / "surfaces" / "surplus.tif") as raster:
        assert min(raster.sample(drawn.to_crs(raster.crs).get_coordinates().to_numpy()))[0] > 0
