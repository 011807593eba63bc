"""The monthly report, in a real browser."""

from datetime import timedelta

import numpy as np

from gridtoll.reports.map_layout import positions
from gridtoll.reports.month_page import write_report
from tests.settlement.pools.support import pool_the_lines
from tests.support import DAY, HOSTILE, LATE_MARCH, steady, texts, whole_days


def opened(browser, ws, charts):
    page = write_report(ws.root, "2025-01")
    browser.get(page.as_uri())
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert len(texts(browser, ".js-plotly-plot")) == charts
    return page


def tooltip(browser, chart, place):
    """The lines that appear when the mouse is at a place in a chart, as Plotly names it."""
    browser.execute_script("Plotly.Fx.hover(...arguments)", chart, place)
    return texts(browser, f"#{chart} .hovertext .line")


def test_the_page_shows_the_month_and_keeps_text_as_text(ws, browser):
    for name in ("points.csv", "parties.csv"):
        ws.edit(name, "town", HOSTILE)
    ws.edit("parties.csv", "Works", "<b>%{x}</b>")
    ws.write("branches.csv", ws.read("branches.csv") + "<b>spare,3,4,0.1\n")
    ws.write("assets.csv", ws.read("assets.csv") + "<b>spare,lines,17520\n")
    ws.write("buses.csv", "bus_id,area\n1,west\n2,<b>east\n3,west\n4,west\n")
    ws.deliver([*steady(days=2), *steady(DAY + timedelta(2), G=1, A=60, B=30)[1:]])
    ws.backfill(DAY, DAY + timedelta(2))
    ws.deliver(steady(A=30, B=60), "swap.csv")
    opened(browser, ws.settled(), charts=7)
    assert browser.title == "Transmission charges, January 2025"
    # 48 hours at 8, of which the spare line's 2 are residual.
    assert texts(browser, "#totals b") == ["384.00", "384.00", "96.00", "0.00%"]
    assert texts(browser, "#calendar .settled") == ["15v2", "16v1"]
    assert texts(browser, "#calendar .blocked") == ["17 !"]
    assert texts(browser, "#table-idle td") == ["<b>spare", "Lines lines", "96.00"]
    assert texts(browser, "#table-owners td")[:3] == ["Lines lines", "240.00", "240.00"]
    assert texts(browser, "#table-changes td.n:last-child") == ["-53.00", "53.00"]
    assert "system_balance" in texts(browser, "#table-rules td")
    assert sorted(texts(browser, "#table-parties .id")) == [HOSTILE, "power", "works"]
    names = ["<b>%{x}</b>", "Power", "Town"]
    for selector in ("#table-parties span", "#parties .ytick", "#methods .ytick"):
        assert sorted(texts(browser, selector)) == names
    second_party = [{"curveNumber": 1, "pointNumber": 0}]
    assert tooltip(browser, "days", second_party)[0] == "<b>%{x}</b> (works)"
    third_bar = [{"curveNumber": 0, "pointNumber": 2}]
    assert tooltip(browser, "parties", third_bar)[0] == f"Town ({HOSTILE})"
    assert texts(browser, "#supply .ytick text") == ["Power"]
    assert texts(browser, "#usage-party .ytick text") == ["Grid", "Lines"]
    assert tooltip(browser, "usage-party", {"xval": 0, "yval": 1}) == [
        "owner: Lines (lines)",
        "user: Power (power)",
        "72.00 EUR",
    ]
    assert sorted(texts(browser, "#supply .heatmap-label")) == ["2,160", "2,160"]
    # G uses half of each owner's 144. A uses 27 of grid's and 36 of lines', and B 45 and 36.
    assert texts(browser, "#usage-party .heatmap-label") == ["72", "45", "27", "72", "36", "36"]
    assert texts(browser, "#usage-area .ytick text") == ["west", "<b>east"]
    assert texts(browser, "#table-usage-party td")[:5] == [
        "Grid grid",
        "0.00",
        "144.00",
        "0.00",
        "144.00",
    ]


def test_equal_names_stay_apart_and_the_legend_has_no_entry_twice(ws, browser):
    """G feeds A and B alike, so two lines have the same flow and the third has none."""
    ws.edit("parties.csv", "Works", "Town")
    ws.edit("parties.csv", "Power", "power")
    ws.deliver(steady(G=90, A=45, B=45))
    opened(browser, ws.settled(), charts=6)
    twins = ["Town (town)", "Town (works)"]
    assert sorted(texts(browser, "#parties .ytick")) == [*twins, "power"]
    assert sorted(texts(browser, "#supply .xtick text")) == twins
    cells = texts(browser, "#table-parties td:first-child")
    assert sorted(cells) == ["Town town", "Town works", "power"]
    assert texts(browser, "#map .legendtext") == ["up to 27 MW", "up to 45 MW"]


def test_a_party_s_page_shows_its_own_month_and_no_other_s(issued_ring, browser, cli):
    ws = issued_ring
    ws.edit("parties.csv", "Sample Town", HOSTILE)
    ws.edit("points.csv", "G,1", "power_plant,1")
    ws.edit("points.csv", "B,3", "works_feeder,3")
    ws.write("tags.csv", "tag,element_id,quantity\nG,power_plant,p_mw\nB,works_feeder,p_mw\n")
    ws.write(
        "transactions.csv",
        "transaction_id,party_id,source_point,sink_point,mw,valid_from\nT1,town,power_plant,A,9,2025-03-31\n",
    )
    ws.settled(*LATE_MARCH).invoice("2025-03", issue=True)
    assert cli(ws, "report", "2025-03", "--party", "town").code == 0
    page = ws / "reports/2025-03_town.html"
    browser.get(page.as_uri())
    assert browser.get_log("browser") == []
    assert browser.title == f"Transmission charges of {HOSTILE}, March 2025"
    assert texts(browser, "h1 + .note .id") == ["town"]
    # On the 31st T1 takes a tenth of the plant's 7,200.
    assert texts(browser, "#totals b") == ["13,282.50", "13,282.50", "0.00%"]
    assert texts(browser, "#days td.n") == ["3,150.00", "3,150.00", "3,112.50", "3,870.00"]
    assert texts(browser, "#table-documents td:first-child") == ["INV-000002", "INV-000005"]
    for table in ("lines", "branches"):
        amounts = texts(browser, f"#table-{table} td:last-child")
        assert sum(float(amount.replace(",", "")) for amount in amounts) == 13_282.5
    content = page.read_text()
    assert [
        word for word in ("power", "works", "Works", "15,937", "57,000") if word in content
    ] == []

    assert cli(ws, "report", "2025-03", "--party", "lines").code == 0
    browser.get((ws / "reports/2025-03_lines.html").as_uri())
    assert texts(browser, "#table-assets td") == ["2-3", "28,500.00"]
    assert "did you mean 'town'" in cli(ws, "report", "2025-03", "--party", "twon").err


def test_three_thousand_buses_stay_under_ten_megabytes(ws, browser):
    side, count = 60, 3000
    pairs = [(i, i + 1) for i in range(1, count) if i % side] + [
        (i, i + side) for i in range(1, count - side + 1, 2)
    ]
    ws.write(
        "branches.csv",
        [["branch_id", "from_bus", "to_bus", "x_pu"], *([f"{a}-{b}", a, b, 0.1] for a, b in pairs)],
    )
    ws.write(
        "assets.csv",
        [["branch_id", "owner_id", "annual_cost"], *([f"{a}-{b}", "grid", 8760] for a, b in pairs)],
    )
    points = [
        [f"P{i}", i, "load" if i % 10 else "generator", f"party_{i % 300}"]
        for i in range(1, count + 1)
    ]
    ws.write("points.csv", [["point_id", "bus_id", "kind", "party_id"], *points])
    ws.write(
        "parties.csv",
        [["party_id", "name"], ["grid", "Grid"], *([f"party_{i}", i] for i in range(300))],
    )
    whole_days(ws, DAY, DAY, **{name: 1 if kind == "load" else 9 for name, _, kind, _ in points})
    assert opened(browser, ws.settled(), charts=5).stat().st_size < 10e6
    assert len(texts(browser, "#parties .ytick")) == 15
    assert len(texts(browser, "#map .trace:last-child .point")) == count


def test_given_coordinates_are_kept_and_the_others_filled_in():
    given = np.array([[10, 0], [np.nan, np.nan], [12, 0]], float)
    assert positions(given, np.array([[0, 1], [1, 2]])).tolist() == [[10, 0], [11, 0], [12, 0]]


def test_the_pages_show_the_pools_of_a_workspace_without_a_tariff(settled_ring, browser, cli):
    """At the first peak A takes 30 MW and B 60."""
    ws = pool_the_lines(settled_ring, 'by = "system_peak"', "generator_share = 0")
    browser.get(write_report(ws.settled(*LATE_MARCH).root, "2025-03").as_uri())
    assert browser.get_log("browser") == []
    assert texts(browser, "#totals b")[:2] == ["57,000.00", "57,000.00"]
    assert texts(browser, "#table-recovery td") == [
        "lines",
        "57,000.00",
        "57,000.00",
        "0.00",
        "Final.",
    ]
    assert texts(browser, "#table-peaks td") == ["lines", "2025-03-28 00:00", "90.00"]
    assert texts(browser, "#table-parties td.n") == ["38,000.00", "19,000.00"]
    assert texts(browser, "#table-owners td")[:3] == ["Sample Grid grid", "28,500.00", "28,500.00"]
    assert texts(browser, "#table-costliest td")[:3] == ["2-3", "Sample Lines lines", "28,500.00"]
    assert cli(ws, "report", "2025-03", "--party", "town").code == 0
    browser.get((ws / "reports/2025-03_town.html").as_uri())
    assert texts(browser, "#table-pools td") == [
        "lines",
        "A",
        "load",
        "30.000",
        "MW",
        "633.3333",
        "19,000.00",
    ]
    assert "works" not in browser.page_source
