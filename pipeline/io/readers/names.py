"""Comparing names, and the usual spellings of the columns that a study needs."""

import re
import unicodedata

# Latin letters that Unicode does not split into a base and an accent.
_PLAIN = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ı": "i", "æ": "ae", "œ": "oe", "þ": "th"})
_BETWEEN_DIGITS = re.compile(r"(?<=\d)[\W_]+(?=\d)")
_MINUS = re.compile(r"^\s*-(?=\d)")
_ASCII_NOISE = re.compile(r"[^a-z0-9\0]")


def fold(name: str) -> str:
    """A name without case, accents, spacing or punctuation. "1-11" and "11-1" stay apart, as do -1 and 1."""
    if name.isascii() and name.isalnum():
        return name.lower()
    text = unicodedata.normalize("NFKD", name).casefold().translate(_PLAIN)
    text = _MINUS.sub("\0", _BETWEEN_DIGITS.sub("\0", text))
    kept = _ASCII_NOISE.sub("", text) if text.isascii() else "".join(filter(_tells_names_apart, text))
    return kept.replace("\0", ".") or name.strip()


def _tells_names_apart(letter: str) -> bool:
    # Marks outside the block of Latin accents are vowels in Thai, Devanagari and their kin.
    is_vowel_sign = unicodedata.category(letter)[0] == "M" and not "\u0300" <= letter <= "\u036f"
    return letter.isalnum() or letter == "\0" or is_vowel_sign


def _spellings(*languages: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(fold(word) for words in languages for word in words.split()))


# By key, the likeliest first: English, Indonesian, Spanish and Portuguese, German.
SPELLINGS = {
    "id": _spellings(
        "zone_id site_id store_id shop_id tract_id geoid code zone_code site_code identifier",
        "kode kode_desa kode_wilayah kode_kelurahan kode_toko",
        "codigo cod clave identificador cvegeo geocodigo cd_setor",
        "kennung kennziffer schluessel schlussel ags",
    ),
    "name": _spellings(
        "zone_name site_name store_name shop_name place_name label",
        "nama nama_toko nama_bangunan nama_bangu namobj nama_kelurahan nama_desa desa_kelur",
        "nombre nome",
        "bezeichnung",
    ),
    "lon": _spellings("longitude long lng", "bujur garis_bujur", "longitud", "laengengrad langengrad laenge lange"),
    "lat": _spellings("latitude", "lintang garis_lintang", "latitud", "breitengrad breite"),
    "x": _spellings(
        "easting x_coord coord_x point_x", "koordinat_x", "coordenada_x",
        "rechtswert ostwert x_koordinate",
    ),
    "y": _spellings(
        "northing y_coord coord_y point_y", "koordinat_y", "coordenada_y",
        "hochwert nordwert y_koordinate",
    ),
    "address": _spellings(
        "full_address street_address addr", "alamat alamat_lengkap", "direccion domicilio endereco morada",
        "adresse anschrift",
    ),
    "population": _spellings(
        "pop people residents inhabitants persons total_population population_total total_pop pop_total",
        "penduduk jumlah_penduduk jumlah_pen jml_penduduk populasi jiwa",
        "poblacion poblacion_total pobtot habitantes personas populacao populacao_total moradores pessoas",
        "einwohner einwohnerzahl bevoelkerung bevolkerung ewz",
    ),
    "area_km2": _spellings(
        "area area_sqkm sq_km km2",
        "luas luas_km2 luas_wilayah luas_wilayah_km2 luas_wilay",
        "superficie superficie_km2",
        "flaeche flache flaeche_km2 flache_km2",
    ),
    "density": _spellings(
        "population_density pop_density density_km2 density_per_km2 population_density_per_km2",
        "kepadatan kepadatan_penduduk kepadatan_jiwa_km2",
        "densidad densidad_de_poblacion densidade densidade_demografica",
        "dichte bevoelkerungsdichte bevolkerungsdichte einwohnerdichte",
    ),
    "weight": _spellings("weights demand", "bobot permintaan", "peso demanda", "gewicht gewichtung nachfrage"),
    "load": _spellings("beban muatan", "carga", "auslastung"),
    "role": _spellings("peran", "rol papel", "rolle"),
    "cost": _spellings("costs fixed_cost rent", "biaya sewa", "costo coste custo", "kosten fixkosten miete"),
    "capacity": _spellings("kapasitas daya_tampung", "capacidad capacidade", "kapazitaet kapazitat"),
    "size": _spellings(
        "floor_area sales_area", "ukuran luas_toko", "tamano tamanho", "groesse grosse verkaufsflaeche verkaufsflache"
    ),
    "chain": _spellings("brand", "merek jaringan", "cadena marca rede", "kette marke"),
    "sales": _spellings("revenue turnover", "penjualan omzet omset", "ventas vendas faturamento", "umsatz"),
    "geometry": _spellings("wkt geom the_geom geometry_wkt", "geometri", "geometria", "geometrie"),
    "latlon": _spellings(
        "lat_long lat_lng coordinates geo_point geo_point_2d", "koordinat titik_koordinat", "coordenadas",
        "koordinaten",
    ),
}  # fmt: skip

# What names a zone, but only says where a site is.
ZONE_NAMES = _spellings(
    "neighbourhood village kelurahan desa municipio barrio bairro gemeinde stadtteil ortsteil"
)
# Spellings that can mean nothing else, and so are no guess.
CERTAIN = frozenset(_spellings("longitude long lng latitude longitud latitud wkt"))
# Words that mark a header row, though no key takes their column unasked.
_OTHER_HEADERS = _spellings("geography geographic_area_name codgeo libgeo")
KNOWN_HEADERS = frozenset(map(fold, SPELLINGS)).union(ZONE_NAMES, _OTHER_HEADERS, *SPELLINGS.values())
# A tag of the Humanitarian Exchange Language, with its attributes: #population+f.
HASHTAG = re.compile(r"#[a-z]\w*(\s*\+[a-z]\w*)*", re.IGNORECASE)
_HASHTAG_KEYS = {
    "geolon": "lon",
    "geolat": "lat",
    "locname": "name",
    "loccode": "id",
    "populationall": "population",
}

# A closing unit or year, as in "Population (2020)", "POP2000" or "Latitude [deg]".
_QUALIFIER = re.compile(
    r"[\s_]*([(\[](°|deg\w*|wgs ?84|jiwa|orang|persons|people|hab\.?|km2|km²|m2|m²|rp|usd|eur|€|\$)[)\]]"
    r"|[(\[]?(19|20)\d\d[)\]]?)$",
    re.IGNORECASE,
)


def bare_header(header: str) -> str:
    """A folded header without its unit or year."""
    return fold(_QUALIFIER.sub("", header[:200]) or header)


def label_meaning(label: str) -> str:
    """A label of a second header row, folded. A hashtag gives the key that it stands for."""
    return _HASHTAG_KEYS.get(fold(label), bare_header(label))
