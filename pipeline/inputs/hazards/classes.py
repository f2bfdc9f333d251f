"""The classes of a hazard map, of which some may say that there is no hazard."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.inputs.hazards.hazard import INSIDE, OUTSIDE, UNKNOWN, States
from pipeline.io.readers.columns import InputTable
from pipeline.io.readers.names import fold
from pipeline.wording import listed_text, quoted, toml_text

# All on folded text.
_HAZARD = r"(flood(ing)?)?(hazard|risk|danger|flood(ing)?|inundation|susceptibility)"
_NO_HAZARD = re.compile(
    rf"(areaof)?(minimal|negligible|no){_HAZARD}(area|zone)?|not(flooded|floodprone|atrisk|affected|susceptible)"
    r"|outside(the)?flood(plain|zone)|tidak(rawan|banjir|bahaya|berisiko|terdampak|tergenang)|bebasbanjir"
    r"|sin(riesgo|peligro|amenaza)|noinundable|sem(risco|perigo)|keine?(gefahr|gefa?e?hrdung|risiko)"
    r"|nichtgefa?e?hrdet|horszoneinondable"
)
# These say so only among grades, or under a header that names the hazard.
_NONE = re.compile(
    r"none|nil|minimal|negligible|safe|dry|aman|tidakada|nul[aoe]?|ningun[oa]|nenhuma?|keine?|aucun"
)
_UNDETERMINED = re.compile(
    r"unknown|undetermined|notassessed|notmapped|nodata|areanotincluded|tidakdiketahui"
)
_GRADE = re.compile(
    r"(very|sangat|muy|muito|sehr|tres)?(low|medium|moderate|high|extreme|severe|rendah|sedang|tinggi|baj[oa]|baix[oa]"
    r"|medi[oa]|alt[oa]|gering|mittel|hoch|faible|moyen|fort)(risk|hazard)?"
)
_HAZARD_HEADER = re.compile(
    r"hazard|risk|danger|suscept|flood|bahaya|rawan|risiko|riesgo|peligro|risco|gefahr|^alea"
)
_CLASS_HEADER = re.compile(
    r"class|categor|level|severity|grade|rating|probab|prob\.?4band|^zone$|returnperiod|gridcode|kelas|kategori|tingkat"
    r"|clase|nivel|klasse|stufe"
)
_MOST_CLASSES = 30


@dataclass(frozen=True)
class HazardClasses:
    """Each row's class as written in `column` and its companions, and the state that the class means."""

    column: str
    names: pd.Series
    states: States

    def called(self, state: int) -> list[str]:
        return sorted(self.names[self.states == state].unique())


def find_classes(table: InputTable, keys: list[str]) -> HazardClasses | None:
    """None for a table without classes. `keys` are its columns of zone names, which are none."""
    headers = {fold(column): column for column in table.columns if column not in keys}
    if "fldzone" in headers:
        return _fema_zones(table, headers)
    graded, plain = [], []
    for header, column in headers.items():
        text = table.text(column).fillna("")
        if text.nunique() > _MOST_CLASSES:
            continue
        words = {word: fold(word) for word in text.unique()}
        names_hazard = _HAZARD_HEADER.search(header) and any(word.isalpha() for word in words.values())
        if names_hazard or any(
            _GRADE.fullmatch(word) or _NO_HAZARD.fullmatch(word) for word in words.values()
        ):
            states = text.map({word: _state_of(folded) for word, folded in words.items()})
            graded.append(HazardClasses(column, text, states.to_numpy(np.int8)))
        elif _CLASS_HEADER.search(header) and len(words) > 1 and not text.str.fullmatch(r"\d*[.,]\d+").any():
            plain.append(HazardClasses(column, text, np.full(len(table), INSIDE, np.int8)))
    if len(graded) < 2:
        return next(iter([*graded, *plain]), None)
    # A row is clear only if every column says so.
    each = np.array([classes.states for classes in graded])
    worst = np.where((each == INSIDE).any(axis=0), INSIDE, each.min(axis=0)).astype(np.int8)
    return HazardClasses(
        graded[0].column, graded[0].names.str.cat([c.names for c in graded[1:]], sep=" / "), worst
    )


def _state_of(folded: str) -> int:
    if _NO_HAZARD.fullmatch(folded) or _NONE.fullmatch(folded):
        return OUTSIDE
    return UNKNOWN if _UNDETERMINED.fullmatch(folded) else INSIDE


def _fema_zones(table: InputTable, headers: dict[str, str]) -> HazardClasses:
    """Zone X is of minimal hazard unless its subtype says otherwise, as for the 0.2% flood. Zone D is not studied."""
    zones = table.text(headers["fldzone"]).fillna("")
    subtypes = table.text(headers["zonesubty"]).fillna("") if "zonesubty" in headers else zones.str[:0]
    codes = zones.str.upper()
    is_minimal = codes.isin(["X", "C"]) & ((subtypes == "") | subtypes.str.contains("minimal", case=False))
    states = np.select(
        [is_minimal, codes.isin(["D", "AREA NOT INCLUDED", "ANI"])], [OUTSIDE, UNKNOWN], INSIDE
    )
    names = zones.where((subtypes == "") | (codes != "X"), zones + ": " + subtypes)
    return HazardClasses(headers["fldzone"], names, states.astype(np.int8))


def states_by_class(table: InputTable, classes: HazardClasses) -> States:
    """Reports which classes count. Those that a `filter` asks for by name count, whatever they are called."""
    chosen = {table.column(name, "filter") for name in table.source.filter}
    is_chosen = classes.column in chosen or any(fold(column) == "zonesubty" for column in chosen)
    if is_chosen:
        classes = HazardClasses(classes.column, classes.names, np.full(len(table), INSIDE, np.int8))
    verdicts = [
        f"{verdict} {listed_text(names, _MOST_CLASSES)}"
        for state, verdict in ((INSIDE, "unsafe are"), (OUTSIDE, "not unsafe are"), (UNKNOWN, "unknown are"))
        if (names := classes.called(state))
    ]
    fact = f"{table.label} has classes in column {quoted(classes.column)}: {'; '.join(verdicts)}."
    if is_chosen or (len(classes.called(INSIDE)) == 1 and (classes.states == INSIDE).all()):
        table.audit.note("hazard", fact)
    else:
        example = f"{toml_text(classes.column)} = [...]"
        table.audit.warn(
            "hazard", f"{fact} To confirm or change that, list the unsafe ones: filter = {{ {example} }}."
        )
    return classes.states
