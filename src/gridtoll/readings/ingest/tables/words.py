"""The words of headers, in the languages of Europe's grid operators and a few more.

All are written in lower case and without accents. A header is split at every change of case, digit
and sign, and a compound such as SETTLEMENTDATE or Startzeit is taken apart.
"""

import re
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from gridtoll.files.sheet import unaccented
from gridtoll.readings import units
from gridtoll.readings.ingest.times.columns import Edge


class Word(Enum):
    """What a word in a header says about time."""

    DATE = auto()
    TIME = auto()
    YEAR = auto()
    MONTH = auto()
    DAY = auto()
    HOUR = auto()
    MINUTE = auto()
    SECOND = auto()
    PERIOD = auto()
    START = auto()
    END = auto()
    ZONE = auto()
    REPEAT = auto()
    LENGTH = auto()
    LOG = auto()
    """Of a time at which a row was written, and not of when its values were."""
    FILLER = auto()


_TIME_WORDS = {
    Word.DATE: "date datum data fecha dato dt tarih paivamaara "
    "todate dateto horodate horodatage 日付 年月日 月日 날짜 일자",
    Word.TIME: "time zeit uhrzeit zeitpunkt tijd tijdstip tid tidspunkt tidpunkt czas cas aika "
    "totime timeto temps tiempo tempo orario stamp stempel ts mtu instante 時刻 時間 日時 시간",
    Word.YEAR: "year jahr annee an ano anno jaar rok ar vuosi yyyy 年",
    Word.MONTH: "month monat mois mes mese maand miesiac mesic manad maned kuukausi 月",
    Word.DAY: "day tag jour dia giorno dag dzien doba den paiva 日",
    Word.HOUR: "hour hours hr h he hb stunde std heure heures hora ora uur godzina godz hodina "
    "timme tunti saat 時 시",
    Word.MINUTE: "minute minutes min minuten minuto minutos minuti minuut minuta",
    Word.SECOND: "seconds sec sekunden",
    Word.PERIOD: "period periode periodo perioda okres interval intervall intervalle intervalo "
    "intervallo block sp tp ptu isp pte qh slot viertelstunde kwartier halfhour quarterhour "
    "zeitraum okresu quarter コマ",
    Word.START: "start starting begin beginning beginn from von ab anfang debut desde inicio "
    "inizio dalle dal da van vanaf od fra fran alku hb poczatek zacatek inicial "
    "alkaa kezdet inceput baslangic",
    Word.END: "end ending ende to until till bis fin fim fine hasta ate alle al tot eind einde do "
    "til slut loppu he todate dateto totime timeto koniec konec final paattyy vege sfarsit "
    "bitis tm",
    Word.ZONE: "zone tz offset zona fuseau horaire horaria",
    Word.REPEAT: "dst repeated repeat fold sommerzeit daylight",
    Word.LENGTH: "duration length resolution dauer duree pas auflosung granularity",
    Word.LOG: "created creation updated update modified changed published publish publication "
    "ingestion ingested imported saved stored extracted retrieved "
    "exported export inserted received loaded load issued erstellt geandert publikacji",
    Word.FILLER: "settlement delivery trading market operating oper opr metering reading read "
    "number no nr num id code of de du di del la the and und y et e en in local lokal locale utc "
    "gmt flag indicator is last string value liefer abrechnungs mess handels saving savings s t",
}
_MEANINGS: dict[str, frozenset[Word]] = {
    text: frozenset(word for word, texts in _TIME_WORDS.items() if text in texts.split())
    for texts in _TIME_WORDS.values()
    for text in texts.split()
}
_PREPOSITIONS = frozenset(
    ["to", "do", "al", "til", "tot", "ate", "from", "da", "dal", "od", "van", "fra"]
)
_TOKEN = re.compile(r"[A-Z]+(?![^\W\d_A-Z])|[A-Z]?[^\W\d_A-Z]+|\d+")
_FORMAT = re.compile(
    r"\b(?:[dtj]{2}|mm|yyyy|jjjj|hh)(?:[-./: ](?:[dtj]{2}|m[mi]|y{2,4}|j{4}|hh|ss))+", re.I
)

_TAG = r"tag(name)?"
_NAME = (
    r"(var|variable|point|meter|series|signal|asset|plant|unit|resource|station|site|bmu)"
    r"(name|id|code|number|no|path)?|name|id|tag(id|path)|zahlpunkt|messpunkt|messstelle|zahler"
    r"|malo|nmi|mpan|mprn|cups|ean(code)?|prm|pod|duid|compteur|contador|planta"
)
_VALUE = (
    r"(var|read|meter|tag)?value[y]?|(mess)?wert|valeur|valor|valore|waarde|wartosc|volume|reading"
)
_QUALITY = (
    r"(data|reading|value|validation|meter)?(quality|status)(code|flag|status)?|validity|flags?|q"
    r"|qualitat|qualite|calidad|qualita|qualidade|kwaliteit|kvalitet|jakosc|estado|statut"
    r"|(validatie|wert)status|dataintegrity|opcq(uality)?"
)
# A column of yes and no may have the code for its header. These say what a yes means.
_YES_MEANS = {
    **dict.fromkeys(
        ("good", "valid", "ok", "gultig", "plausibel", "valide", "valido", "geldig"), "good"
    ),
    **dict.fromkeys(
        ("bad", "questionable", "suspect", "invalid", "error", "deleted", "missing"), "bad"
    ),
    **dict.fromkeys(("ungultig", "fehler", "gestort"), "bad"),
    **dict.fromkeys(("substituted", "estimated", "interpolated", "ersatzwert"), "estimated"),
}
_REGISTER = re.compile(r"zahlerst|meterstand|cumul|kumul|totali[sz]er|registerread|meterreading")
_UNIT = (
    r"(eng|engineering|measure|measurement|value)?units?(ofmeasure(ment)?)?|uom|(mass)?einheit"
    r"|unite|unidad|unita|unidade|eenheid|enhet|enhed|jednostka|単位"
)
_REMARK = (
    r"remarks?|comments?|notes?|description|bemerkung(en)?|kommentar|commentaires?|opmerking(en)?"
)
_KIND = (
    r"(data|value|read|reading|record|business|flow|energy|measurement)?"
    r"(type|kind|direction|channel|register|version|revision|scenario|parameter|quantity|obis(code)?)"
    r"|art|richtung|kanal|sens|nature|tipo"
)
_FACTOR = (
    r"(scale|scaling|ct|meter|wandler)?(factor|faktor|multiplier|ratio)|scale|poweroftenmultiplier"
)
_FORECAST = re.compile(
    r"(?i)\b(?:forecasts?|fcst|scheduled?|plan|planned|prognose|fahrplan|pr[eé]visi[oó]ne?|day.?ahead)\b"
)


class TimeWords(NamedTuple):
    """The meanings about time that one header has."""

    words: frozenset[Word]
    is_whole: bool
    """The header has no other word."""

    def has(self, *words: Word) -> bool:
        return not self.words.isdisjoint(words)

    @property
    def edge(self) -> Edge | None:
        """The end of the interval that the header names, if it names just one."""
        if self.has(Word.START) == self.has(Word.END):
            return None
        return "start" if self.has(Word.START) else "end"

    @property
    def names_time(self) -> bool:
        """Whether the header names a date, a time or a part of one, and nothing else."""
        parts = (Word.YEAR, Word.MONTH, Word.DAY, Word.HOUR, Word.MINUTE, Word.PERIOD)
        return self.is_whole and self.has(Word.DATE, Word.TIME, Word.START, Word.END, *parts)


@lru_cache(maxsize=2**15)
def time_words(title: str) -> TimeWords:
    """What a header says about time: "Start Date" has START and DATE. A format such as dd.mm.yyyy
    and an offset from UTC are passed over."""
    words, has_others = set[Word](), False
    plain = re.sub(
        r"(?i)(utc|gmt)\s*[+-][\d:]+|\.\d+$", " ", _FORMAT.sub(" ", title[:80]).replace("t/m", "tm")
    )
    for phrase in re.split(r"[(\[]", plain):
        tokens = [unaccented(token) for token in _TOKEN.findall(phrase)]
        is_whole = all(map(_compound, tokens))
        has_others |= not is_whole
        telling = [token for token in tokens if _compound(token) != {Word.FILLER}]
        # "Date to" and "Tot datum" name an end, but not "converted to UTC" or "hora do dia".
        at_edges = {*telling[:1], *(telling[-1:] if is_whole else tokens[-1:])}
        for token in tokens:
            if token not in _PREPOSITIONS or token in at_edges:
                words |= _compound(token)
    if unaccented(title) in ("a", "de"):
        words.add(Word.END if unaccented(title) == "a" else Word.START)
        has_others = True
    return TimeWords(frozenset(words), bool(words) and not has_others)


@lru_cache(maxsize=2**15)
def _compound(token: str) -> frozenset[Word]:
    """The meanings of a word, or of the words that it is made of; none if a part is unknown."""
    if token in _MEANINGS:
        return _MEANINGS[token]
    for cut in range(len(token) - 3, 2, -1):
        if token[:cut] in _MEANINGS and (rest := _compound(token[cut:])):
            return _MEANINGS[token[:cut]] | rest
    return frozenset()


@lru_cache(maxsize=2**15)
def squashed(title: str) -> str:
    """A title's letters and digits alone, without the counter that pandas adds to a repeated
    header."""
    return re.sub(r"\.\d+$|[\W_]", "", unaccented(title))


@lru_cache(maxsize=2**17)
def _is(pattern: str, title: str) -> bool:
    return len(title) < 40 and re.fullmatch(pattern, squashed(title)) is not None


def is_tag(title: str) -> bool:
    """Whether a header is "tag" or "tag name"."""
    return _is(_TAG, title)


def is_name(title: str) -> bool:
    """Whether a header is like "Meter" or "Point ID". Such a column holds the tags in many files,
    but not in all."""
    return _is(_NAME, title)


def is_value(title: str) -> bool:
    """Whether a header is a mere "Value" or the like, with or without a unit."""
    stated = units.within(title)
    return _is(_VALUE, stated.rest if stated else title)


def is_quality(title: str) -> bool:
    return _is(_QUALITY, title)


def yes_means(title: str) -> str | None:
    """What a yes stands for under a header such as "Is Valid": good, bad or estimated. None for any
    other header."""
    return _YES_MEANS.get(squashed(title).removeprefix("is"))


def is_register(title: str) -> bool:
    """Whether a header speaks of a meter's running total."""
    return _REGISTER.search(squashed(title)) is not None


@lru_cache(maxsize=2**15)
def name_in(title: str) -> str:
    """The "G" of "G", "G [MW]" or "G Value"."""
    stated = units.within(title)
    return re.sub(r"(?i)(?<=\w)[\W_]+(?:valuey?|wert)$", "", stated.rest if stated else title)


def is_time_of(name: str, title: str) -> bool:
    """Whether `title` heads the times of the tag `name`, as "G Time" or "timestamp_G" does for
    "G"."""
    rests = {title.removeprefix(name), title.removesuffix(name)} - {title}
    return any(time_words(rest).names_time for rest in rests)


def is_forecast(cell: str) -> bool:
    return _FORECAST.search(cell) is not None


def is_unit(title: str) -> bool:
    return _is(_UNIT, title)


def is_remark(title: str) -> bool:
    return _is(_REMARK, title)


def is_kind(title: str) -> bool:
    """Whether a header is like "Type" or "Direction", which tells what kind of reading a row is."""
    return _is(_KIND, title)


def is_factor(title: str) -> bool:
    return _is(_FACTOR, title)
