"""IEC 62325, NEM12 and MSCONS, each with its own times, units and quality."""

import gzip

import pytest

from tests.files.test_file_forms import zipped
from tests.readings.support import checked, day_of, first_values, problems
from tests.support import steady


def document(*series, head=""):
    return (
        '<?xml version="1.0"?>\n<ns:GL_MarketDocument xmlns:ns="urn:iec62325.351:x" xmlns="urn:x">'
        f"{head}{''.join(series)}</ns:GL_MarketDocument>"
    )


def series(names, points, unit="MAW", curve="A01", resolution="PT60M"):
    """Over the whole of 15 January. `points` has what stands in each, by position."""
    listed = "".join(
        f"<Point><position>{position}</position>"
        f"{text if isinstance(text, str) else f'<quantity>{text}</quantity>'}</Point>"
        for position, text in points.items()
    )
    return (
        f"<TimeSeries>{names}<quantity_Measure_Unit.name>{unit}</quantity_Measure_Unit.name>"
        f"<curveType>{curve}</curveType><Period><timeInterval><start>2025-01-15T00:00Z</start>"
        f"<end>2025-01-16T00:00Z</end></timeInterval><resolution>{resolution}</resolution>"
        f"{listed}</Period></TimeSeries>"
    )


def nem12(*records, unit="kWh", minutes=30):
    return "\r\n".join(
        [
            "100,NEM12,202501160300,MDP,TNSP",
            f"200,NMI0000001,E1,1,E1,N1,M,{unit},{minutes},",
            *records,
            "900",
        ]
    )


def day_300(values, quality="A", day="20250115"):
    return f"300,{day},{','.join(map(str, values))},{quality},,,20250116020000,"


def mscons(*quantities, product="1-1?:1.29.0", head=""):
    segments = [
        "UNB+UNOC:3+1:500+2:500+250116:0300+1", "UNH+1+MSCONS:D:04B:UN:2.4c", "BGM+7+1+9", "UNS+D",
        "NAD+DP", f"LOC+172+B{head}", "LIN+1", f"PIA+5+{product}:SRW", *quantities, "UNT+9+1", "UNZ+1+1",
    ]  # fmt: skip
    return "UNA:+,? '" + "".join(f"{segment}'\n" for segment in segments)


def quantity(hour, value, qualifier=220, end=None):
    times = [f"202501{15 + h // 24}{h % 24:02}00?+00:303" for h in (hour, end or hour + 1)]
    return f"QTY+{qualifier}:{value}'DTM+163:{times[0]}'DTM+164:{times[1]}"


def b_from(ws, content, name):
    ws.deliver(steady(G=90, A=60), "others.csv")
    ws.deliver(content, name)
    return day_of(ws)


def test_variable_blocks_hold_and_fixed_ones_leave_gaps(ws):
    blocks = document(series("<mRID>B</mRID>", {1: 30_000, 21: 31_000}, "KWH", "A03"))
    day = b_from(ws, blocks, "a.xml")
    assert (day.values["B"], day.errors) == ([30] * 20 + [31] * 4, [])
    ws.source("ignore = true", pattern="a.xml")
    assert "missing for 22 periods" in b_from(ws, blocks.replace("A03", "A01"), "b.xml").errors[0]


def test_a_market_document_s_quality(ws):
    points = dict.fromkeys(range(1, 25), 30)
    points |= {3: "<quantity>31</quantity><quality>A03</quality>", 6: "<quality>A02</quality>"}
    day = b_from(ws, document(series("<mRID>B</mRID>", points)), "a.xml")
    assert (day.values["B"][2], day.values["B"][5], day.estimated("B")) == (31, 30, [2, 5])


@pytest.mark.parametrize("tag", ["7", "48W-UNIT", "10YAREA.B04", "10YAREA"])
def test_a_series_goes_by_any_of_its_names(ws, tag):
    names = (
        "<mRID>7</mRID><inBiddingZone_Domain.mRID>10YAREA</inBiddingZone_Domain.mRID><MktPSRType>"
        "<psrType>B04</psrType><PowerSystemResources><mRID>48W-UNIT</mRID></PowerSystemResources></MktPSRType>"
    )
    content = document(
        series(names, {9: 90}), series(names.replace("inB", "outB").replace(">7<", ">8<"), {9: 5})
    )
    ws.write("tags.csv", f"tag,element_id,quantity\n{tag},G,p_mw\n")
    packed = {
        "a.xml": content.encode("utf-16"),
        "a.xml.gz": gzip.compress(content.encode()),
        "a.zip": zipped(**{"a.xml": content}),
    }
    for name, file in packed.items():
        assert first_values(ws, file, name=name) == ["2025-01-15 08:00 90 MW"]


def test_a_running_number_is_not_a_point_s_id(ws):
    ws.edit("points.csv", "G,1", "1,1")
    content = document(
        series("<mRID>1</mRID><area_Domain.mRID>10YAREA</area_Domain.mRID>", {1: 90})
    )
    assert "unknown tags '10YAREA'" in problems(ws, content, name="a.xml")


def test_an_energy_account_has_two_channels(ws):
    ws.write(
        "tags.csv", "tag,element_id,quantity,scale,channel\nM.in,B,p_mw,1,in\nM.out,B,p_mw,-1,out\n"
    )
    point = "<in_Quantity.quantity>32</in_Quantity.quantity><out_Quantity.quantity>2</out_Quantity.quantity>"
    day = b_from(ws, document(series("<mRID>M</mRID>", {1: point}, "MWH", "A03")), "a.xml")
    assert set(day.values["B"]) == {30}


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (
            document(series("<mRID>G</mRID>", {1: "<price.amount>5</price.amount>"})),
            "Prices are no readings",
        ),
        (document(series("<mRID>G</mRID>", {25: 1})), "positions 25 to 25, in a period of 24"),
        (document(series("<mRID>G</mRID>", {1: 1}, curve="A05")), "has ramps"),
        (document(series("<mRID>G</mRID>", {1: 1}, resolution="P1D")), "resolution P1D"),
        (document(series("<mRID>G</mRID>", {1: 1}, unit="MTQ")), "no unit of power or energy"),
        (
            document(
                series("<mRID>G</mRID>", {1: 1}), head="<docStatus><value>A13</value></docStatus>"
            ),
            "withdrawn",
        ),
        (document(series("<mRID>G</mRID>", {1: 1}))[:-30], "cut off"),
        (document(), "has no readings"),
        ("<feed><entry/></feed>", "neither an IEC 62325 market document nor CGMES"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_xml_that_is_refused(ws, content, problem):
    assert problem in problems(ws, content, name="a.xml")


def test_nem12_is_in_market_time_with_its_own_quality(ws):
    ws.set("settlement", 'timezone = "Australia/Sydney"')
    ws.write("tags.csv", "tag,element_id,quantity\nNMI0000001.E1,B,p_mw\n")
    values = [15_000] * 4 + [15_500] * 2 + [0] * 2 + [15_000] * 40
    flags = ["400,1,4,A,,", "400,5,6,S14,32,", "400,7,8,N,,", "400,9,48,A,,"]
    content = nem12(day_300([15_000] * 48, day="20250114"), day_300(values, "V"), *flags)
    day = b_from(ws, content, "a.csv")
    # In summer, Sydney is an hour ahead of the market.
    assert (day.values["B"][:6], day.estimated("B")) == ([30, 30, 30, 31, 30.5, 30], [3, 4])


@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: text.encode("utf-16"),
        lambda text: zipped(a=text),
        lambda text: text.replace(",", ", "),
        lambda text: text.replace(",", ";"),
    ],
)
def test_nem12_however_it_was_saved(ws, save):
    ws.write("tags.csv", "tag,element_id,quantity\nNMI0000001.E1,G,p_mw\n")
    content = nem12(day_300([7_500_000] * 288), unit="WH", minutes=5)
    assert first_values(ws, save(content))[1] == "2025-01-14 14:05 90 MW"


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (nem12(day_300([1] * 47)), "row 3: is no valid NEM12 record 300 (it has 47 values"),
        (nem12(day_300(["450.000"] * 48)).replace(",", ";"), "'450.000' needs `decimal`"),
        (nem12(day_300(["450 000"] * 48)), "'450 000' is no number"),
        (nem12(day_300([1] * 96)), "it has 96 values"),
        (nem12(day_300([1] * 48))[:-60], "no quality flag"),
        (nem12(day_300([1] * 48, "V"), "400,1,47,A,,"), "interval 48 has the quality 'V'"),
        ("100,NEM13,202501160300,MDP,TNSP\n900\n", "NEM13 has no intervals"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_nem12_that_is_refused(ws, content, problem):
    assert problem in problems(ws, content)


def test_a_format_s_unit_is_held_against_the_setting(ws):
    assert "gives the unit 'kWh'" in problems(ws, nem12(day_300([1] * 48)), 'unit = "MWh"')


def test_mscons_with_its_qualifiers(ws):
    special = {2: quantity(2, "31000,0", 67), 5: quantity(5, 0, 20), 7: quantity(7, "30:MWH")}
    day = b_from(
        ws, mscons(*(special.get(hour, quantity(hour, 30_000)) for hour in range(24))), "a.txt"
    )
    assert (day.values["B"][:8], day.estimated("B")) == ([30, 30, 31, 30, 30, 30, 30, 30], [2, 5])


def test_two_series_of_one_location_do_not_overwrite_each_other_in_silence(ws):
    b_from(ws, mscons(*(quantity(hour, 30_000) for hour in range(24))), "import.txt")
    day = b_from(ws, mscons(quantity(8, 0), product="1-1?:2.29.0"), "export.txt")
    assert "'B.1-1:1.29.0' in import.txt" in day.messages("tags_disagree")[0]


def test_mscons_with_one_start_and_a_length(ws):
    content = mscons(
        "QTY+46:7500:KWH", "QTY+46:8000:KWH", head="'DTM+163:202501150900?+01:303'DTM+672:15:806"
    )
    assert first_values(ws, content, tag="B") == [
        "2025-01-15 08:00 30 MW",
        "2025-01-15 08:15 32 MW",
    ]


def test_an_obis_code_tells_reactive_energy_and_registers(ws):
    reactive = mscons(quantity(8, 12_000), product="1-1?:3.29.0")
    assert first_values(ws, reactive, tag="B.q_mvar") == ["2025-01-15 08:00 12 Mvar"]
    readings = (
        f"QTY+220:{kwh}'DTM+7:20250115{hour:02}00?+00:303"
        for hour, kwh in ((8, 500_000), (9, 530_000))
    )
    content = mscons(*readings, product="1-1?:1.8.0")
    assert "set cumulative = true" in problems(ws, content)
    assert first_values(ws, content, "cumulative = true", tag="B") == ["2025-01-15 08:00 30 MW"]


def test_time_that_a_meter_s_clock_repeats_is_bad(ws):
    hours = [quantity(hour, 30_000) for hour in range(24)]
    day = b_from(
        ws, mscons(*hours[:9], quantity(9, 5, end=8), quantity(8, 99_000), *hours[9:]), "a.txt"
    )
    assert (set(day.values["B"]), day.errors) == ({30}, [])
    assert "goes back from 2025-01-15 09:00 to 2025-01-15 08:00" in day.messages("meter_clock")[0]


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (mscons(quantity(8, 1)).partition("UNT")[0], "cut off"),
        (mscons(quantity(8, 1)).replace("BGM+7+1+9", "BGM+7+1+1"), "cancels an earlier message"),
        (mscons(quantity(8, 1)).replace("MSCONS", "UTILMD"), "not MSCONS"),
        (mscons(quantity(8, 1, 999)), "segment 9: the quantity's qualifier '999' is unknown"),
        (mscons(quantity(8, 1, end=60)), "covers 52 hours"),
        (mscons("QTY+220:1"), "no clear start and end"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_mscons_that_is_refused(ws, content, problem):
    assert problem in problems(ws, content)


def test_a_forecast_document_is_named_as_such(ws):
    content = document(
        series("<mRID>G</mRID>", {1: 1}), head="<process.processType>A01</process.processType>"
    )
    assert "holds day-ahead values" in checked(ws, content, name="a.xml").warnings[0]
