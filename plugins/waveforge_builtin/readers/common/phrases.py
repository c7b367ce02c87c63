"""What a description such as "Periodo de pico" or "waveHeightSignificant" names, in the languages of western Europe."""

import re
from collections.abc import Mapping
from functools import lru_cache

from waveforge.plugin import VARIABLES
from waveforge.plugin.reading import WAVES
from waveforge_builtin.readers.common.vocabulary import COUNTED, NAMES, PLAIN, SPECTRAL, VAGUE, Meaning, split_name

_WORDS = {
    "height": "height heights ht hgt altura hauteur altezza hohe hoehe hoogte hojd højde høyde",
    "period": "period periods per periodo periode",
    "frequency": "frequency freq frecuencia frequencia frequence frequenza frequenz frequentie",
    "direction": "direction directions dir direccion direcao direccao direzione richtung richting riktning retning",
    "spread": "spread spr spreading dispersion dispersao dispersione etalement streuung spreiding",
    "speed": "speed speeds spd velocity vel velocidad velocidade vitesse velocita geschwindigkeit snelheid",
    "gust": "gust gusts racha rafaga rajada rafale rafales raffica boe boen stoot stoten",
    "temperature": "temperature temp temperatura temperatur temperatuur",
    "pressure": "pressure presion pressao pression pressione druck druk",
    "wave": """wave waves wv ola olas oleaje onda ondas onde vague vagues houle welle wellen seegang seegangs golf
        golven vag bølge""",
    "wind": "wind viento vento vent",
    "swell": "swell swells fondo fundo dunung duenung deining partition partitions infragravity ig sw",
    "air": "air atmospheric barometric aire ar aria luft lucht atmosferica atmospherique",
    "water": "water sea ocean agua mar eau mer acqua mare wasser zee zeewater",
    "surface": "surface superficie superficial state",
    "dew": "dew dewpoint rocio orvalho rosee rugiada taupunkt dauwpunt",
    "significant": """significant sig sign signif significante significativa significative significativo signifikante
        signifikant""",
    "maximum": "max maximum maximal maxima maximo maximale massima massimo",
    "peak": "peak dominant pico pic picco piek dominante",
    "mean": "mean media medio moyenne moyen moy mittlere gemiddelde gem",
    "average": "average avg ave",
    "zero": "zero crossing crossings upcrossing downcrossing upcross cero ceros cruce nulldurchgang nulldurchgangs",
    "third": "third tercio terco tiers terzo",
    "energy": "energy energia energie energetique",
    "spectral": "spectral spectrum espectral spectrale spettrale spektrale spektrum",
    "total": "total totale",
    "combined": "combined",
    "from": "from coming procedencia proced provenance provenienza proveniencia",
    "to": "to toward towards going hacia vers verso propagation propagacion propagazione",
    "other": """std stdev stddev sd deviation error err uncertainty bias anomaly min minimum tenth crest trough rms
        count flag flags qc quality status current currents corriente corrente courant steepness threshold""",
    "": """of the at and de del della delle dell di da das do dos du des la las le les el l d al au der van up down
        point directional directionnel direccional observed measured value""",
}
_CONCEPTS = {word: concept for concept, listed in _WORDS.items() for word in listed.split()}
_COMPOUND_PART = re.compile("|".join(sorted((word for word in _CONCEPTS if len(word) > 2), key=len, reverse=True)))
_TOWARDS = re.compile(
    r"\b(to dir(ection)?|towards?|going to|(travell?ing|moving|propagating|heading) to|to which|oceanographic conv\w*"
    r"|(of|de|di) propaga\w+|propagation dir(ection)?|hacia|vers|verso)\b|\b(dir|direction|deg|degrees?) to( deg\w*)?$"
)
_FROM = re.compile(
    r"\b(from dir(ection)?|(coming|comes?|arriving) from|from which|meteorological conv\w*|proced\w*|proven\w+)\b"
    r"|\b(dir|direction) from$"
)
_NO_HEIGHT = re.compile(
    r"(s|p|q|sw|swell|part|partition|band)\d+|\d+(st|nd|rd|th|pct|h|d)|(lag|lead|diff|delta|log|norm|ratio|var)\d*"
    r"|lf|hf|ww|ws|low|high|median|sum|n|unit|units|source|type|method|time|date|depth|limit|trend|dm|numval"
)
"""Words that make a height that of a partition, or a figure derived from it."""
_WIND_SEA = re.compile(
    r"\b(wind|vind) ?(seas?|see|zee|sj[oø]|sø|waves?)(?! (surface|level|temp))"
    r"|\b(mar|mer|mare) (d[aeiou] |del |a )?(viento|vento|vent)\b"
)
"""The waves that the local wind raises. Word by word, these would be the wind and the water."""
_FAMILIES = ({"hs", "hmax"}, {"tz", "tm01", "te", "tp"}, {"dp", "dm"})


def related(one: str, other: str) -> bool:
    """Whether two variables are both heights, both periods or both wave directions."""
    return one == other or any({one, other} <= family for family in _FAMILIES)


@lru_cache(maxsize=4096)
def _concepts(word: str) -> frozenset[str] | None:
    """Of a word, which may be a compound such as Wellenhöhe, or cut short as Direcc. is. None if it is not known."""
    parts = [word] if word in _CONCEPTS else _COMPOUND_PART.findall(word)
    if "".join(parts) == word:
        return frozenset(_CONCEPTS[part] for part in parts)
    longer = frozenset(concept for full, concept in _CONCEPTS.items() if full.startswith(word) and concept)
    return longer if len(longer) == 1 and len(word) > 3 and word not in NAMES else None


def is_wind_sea(text: str) -> bool:
    """Whether a text has a phrase for the wind sea."""
    return _WIND_SEA.search(" ".join(split_name(text[:400]))) is not None


def _plain(parts: list[str]) -> list[str]:
    """With each phrase for the wind sea as "wind wave"."""
    return _WIND_SEA.sub(" wind wave ", " ".join(parts)).split()


def _scan(parts: list[str], strict: bool) -> tuple[set[str], list[Meaning]] | None:
    """The concepts of some words, and the codes such as Hm0 among them. If `strict`, every word must be known."""
    parts = _plain(parts)
    concepts: set[str] = set()
    codes, at = [], 0
    while at < len(parts):
        word, pair = parts[at], "".join(parts[at : at + 2])
        if at + 1 < len(parts) and parts[at + 1].isdigit() and pair in NAMES:  # H1/3, Tm-10
            codes.append(NAMES[pair])
            at += 1
        elif (known := _concepts(word)) is not None:
            concepts |= known
        elif word in NAMES:
            codes.append(NAMES[word])
        elif strict:
            return None
        at += 1
    return concepts - {""}, codes


def concepts_in(text: str) -> set[str]:
    """The concepts, such as "height" and "swell", among the words of a text."""
    return {concept for word in _plain(split_name(text[:400])) for concept in _concepts(word) or ()} - {""}


def is_part_of_the_sea(concepts: set[str]) -> bool:
    """Whether swell or wind sea alone is described, and not the two together."""
    if "swell" in concepts:
        return not concepts & {"wind", "combined"}
    return "wind" in concepts and bool(concepts & {"wave", "water", "height", "period"})


def may_be_height(label: str) -> bool:
    """Whether a name that is not understood has words for the wave height in it, and none for another height."""
    parts = split_name(label[:200])
    concepts, codes = _scan(parts, strict=False) or (set(), [])
    height = ("height" in concepts and bool(concepts & {"wave", "significant"})) or "hs" in dict(codes)
    wind_sea = "water" in concepts and not concepts & {"surface", "total", "combined"}
    other = (
        is_part_of_the_sea(concepts)
        or wind_sea
        or concepts & {"maximum", "other", "mean", "average", "period", "direction"}
    )
    return height and not other and not any(map(_NO_HEIGHT.fullmatch, parts))


def named(parts: list[str], names: Mapping[str, Meaning] = NAMES) -> Meaning | None:
    """What words name, if every one of them is understood."""
    if (name := "".join(parts)) in names or name in NAMES:
        return names.get(name)
    if not parts or not (scanned := _scan(parts, strict=True)) or "other" in scanned[0]:
        return None
    concepts, codes = scanned
    if "spread" in concepts and len(codes) == 1 and codes[0][0] in ("dp", "dm"):  # DpSpr
        concepts, codes = concepts | {"peak" if codes[0][0] == "dp" else "mean"}, []
    found = agreed([*codes, *filter(None, [_described(concepts)])])
    if not found or (codes and not _described(concepts) and not concepts <= _beside_code(found[0])):
        return None
    wind_sea = "water" in concepts and not concepts & {"surface", "total", "combined"}
    return None if found[0] in WAVES and (is_part_of_the_sea(concepts) or wind_sea) else found


def hinted(text: str) -> Meaning | None:
    """What a free description seems to name, going by the words that are understood."""
    concepts, codes = _scan(split_name(text[:400]), strict=False) or (set(), [])
    if re.search(r"(?i)time.domain|1/3", text):
        concepts.add("zero")
    if not (found := _described(concepts)) or "other" in concepts:
        return None
    return agreed([found, *(code for code in codes if related(code[0], found[0]))])


def agreed(meanings: list[Meaning]) -> Meaning | None:
    """The one variable that several names mean, where a vague name gives way to a definite one. Else None."""
    if not meanings or not all(related(meanings[0][0], variable) for variable, _ in meanings):
        return None
    definite = [meaning for meaning in meanings if meaning[1] < VAGUE] or meanings[:1]
    if len({variable for variable, _ in definite}) > 1:
        return None
    return min(definite, key=lambda meaning: (PLAIN <= meaning[1] < COUNTED, meaning[1]))


def convention(text: str) -> str | None:
    """ "to" or "from", if a text says which way its directions point."""
    plain = " ".join(split_name(text[:2000]))
    towards, origin = bool(_TOWARDS.search(plain)), bool(_FROM.search(plain))
    return None if towards == origin else "to" if towards else "from"


def _beside_code(variable: str) -> set[str]:
    """The concepts that leave a code's meaning as it is, as in "spectral Hs" or "mean Tz"."""
    own = {
        "hs": "significant height",
        "hmax": "maximum height",
        "tp": "peak period",
        "dp": "peak direction",
        "wspd": "wind mean average speed",
        "gust": "wind maximum speed",
    }.get(variable, "mean average period" if VARIABLES[variable].units == "s" else "mean average direction")
    turned = ["from", "to"] if VARIABLES[variable].kind == "angle" else []
    return {*own.split(), *turned, *(["wave", "spectral", "total", "surface", "water"] if variable in WAVES else [])}


def _described(concepts: set[str]) -> Meaning | None:
    def has(*any_of: str) -> bool:
        return not concepts.isdisjoint(any_of)

    rank = 70 + (SPECTRAL if has("spectral") else COUNTED if has("zero", "third") else PLAIN) - has("total", "combined")
    mean, peak = has("mean", "average"), has("peak") or (has("maximum") and has("spectral", "energy"))
    weather = has("wind", "gust") and not has("wave", "swell")
    rules: list[tuple[bool, str | None, int]]
    if has("spread"):
        rules = [(weather or has("frequency", "period"), None, 0), (mean, "spread", VAGUE), (True, "spread", rank)]
    elif has("direction"):
        rules = [
            (weather, None if has("gust", "peak", "maximum") else "wdir", rank),
            (peak, "dp", rank),
            (has("maximum", "energy"), None, 0),
            (mean, "dm", rank),
            (has("wave"), "dm", VAGUE + 70),
        ]
    elif has("period"):
        rules = [
            (peak, "tp", rank),
            (has("maximum", "significant", "third", "height"), None, 0),
            (has("energy"), "te", rank),
            (has("zero"), "tz", rank),
            (mean, "tm01" if has("mean") else "tz", VAGUE + 70),
        ]
    elif has("height") and not weather:
        rules = [
            (has("maximum"), None if has("significant") else "hmax", rank),
            (has("significant", "third"), "hs", rank),
            (mean or has("peak"), None, 0),
            (has("wave"), "hs", rank if has("spectral") else VAGUE + 70),
        ]
    else:
        rules = [
            (has("frequency") and has("peak"), "tp", VAGUE - 1),
            (has("gust"), "gust", rank),
            (has("maximum", "peak"), None, 0),
            (has("speed") and weather, "wspd", rank),
            (has("dew"), "dewp", rank),
            (has("temperature") and has("air"), "atmp", rank),
            (has("temperature") and has("water"), "sst", rank),
            (has("pressure") and has("air"), "pres", rank),
        ]
    return next(((variable, at) if variable else None for holds, variable, at in rules if holds), None)
