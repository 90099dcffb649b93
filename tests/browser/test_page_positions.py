"""The positions view: from a broker's export to its sums, charts and tonight's list."""

import json
import zipfile
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from benchmarks.server import ROOT
from tests.browser.workbench import HOSTILE

EXAMPLES = ROOT / "examples"
HEADER = "Underlying,Type,Strike,Expiry,Quantity,Price\n"
HAND_OVER = "async given => (await import('./static/js/positions/positions.js')).useMarket(given)"


def drop(bench, name, text):
    bench.drop(name, text)
    expect(bench.page.locator("#positions-name")).to_have_text(name)
    bench.settle()


def test_the_example_shows_the_services_answer_and_gives_way_to_a_long_file(bench):
    page = bench.page
    scenarios = {"spot": [-0.15, 0, 0.15], "volatility": [0, 0.1], "days": [0, 7, 30]}
    markets = (EXAMPLES / "markets.json").read_text()
    query = urlencode({"rate": 0.04, "markets": markets, "scenarios": json.dumps(scenarios)})
    answer = json.loads(bench.server.send(f"/risk?{query}", (EXAMPLES / "positions.csv").read_bytes())[1])
    total, (_, abc) = answer["total"], answer["underlyings"]
    bench.visit(f"{bench.server.url}/#positions")
    page.get_by_role("button", name="Try an example").press("Enter")
    expect(page.locator("#profit")).to_be_visible()
    bench.settle()
    expect(page.locator("#incomplete")).to_be_hidden()
    assert [(row[0], row[3]) for row in bench.rows("sums")] == [("XYZ", "50,459.00"), ("ABC", "-16,716.00")]
    assert f"{total['dollar_delta']:,.2f}" in bench.text("#sums tfoot")
    assert bench.text("[data-total=margin]") == f"{total['margin']:,.2f}"
    assert answer["margin_rule"] in bench.text("#positions-summary")
    assert [row[:5] for row in bench.rows("tonight")[-2:]] == [
        ["Expect assignment", "XYZ 2027-04-16 85 call", "-3", "-300", "270.00"],
        ["May pin", "ABC 2027-03-18 42.5 put", "-4", "400", "17,000.00"],
    ]
    assert bench.chart("profit")[0]["In 7 days"]["y"][::10] == pytest.approx(total["pnl"][1][0], abs=0.5)

    page.get_by_label("Underlying on show").select_option("ABC")
    page.get_by_label("Date on show").select_option("30")
    heat = bench.chart("heat")[0]["Profit"]
    assert (heat["x"][10], heat["customdata"][-1]) == (abc["spot"], 10)
    assert heat["marker"]["color"][-21::10] == pytest.approx(abc["pnl"][2][1], abs=0.5)
    expect(page.locator("#heat .point")).to_have_count(21 * 5)
    assert len(bench.rows("held")) == 4

    with page.expect_download() as download:
        page.get_by_role("button", name="Download as Excel").click()
    assert b"tonight" in zipfile.ZipFile(download.value.path()).read("xl/workbook.xml").lower()

    page.evaluate(HAND_OVER, {"underlying": "xyz", "market": {"spot": 99.9, "dividend_yield": 0.01, "dividends": []}})
    bench.settle()
    assert bench.rows("sums")[0][2] == "99.90"
    assert "Also sent: dividend yield." in bench.text("#markets")

    stocks = [{"underlying": f"<B>{row % 40}", "type": "stock", "quantity": 1, "price": 50} for row in range(3000)]
    bond = {"underlying": "<B>0", "type": "bond", "quantity": 1}
    drop(bench, "book.json", json.dumps({"positions": [*stocks, bond]}))
    # The example's made-up market is gone, and the one that was handed over stays.
    expect(page.locator("#positions [name=rate]")).to_have_value("")
    assert page.locator("#markets strong").all_text_contents() == ["xyz"]
    assert bench.text("[data-total=value]") == "150,000.00"
    expect(page.locator("#held tbody tr")).to_have_count(1000)
    assert "bond" in bench.text("#held td:last-child >> nth=0")
    page.locator("#shown-underlying").select_option(index=1)
    assert page.locator("#positions .xtitle").all_text_contents() == ["Spot of <B>0"] * 2
    expect(page.locator("#positions b")).to_have_count(0)


def test_asks_for_what_a_file_leaves_open_on_a_phone(bench):
    page = bench.page
    bench.expected_statuses = {422}
    page.set_viewport_size({"width": 360, "height": 700})
    bench.visit(f"{bench.server.url}/#positions")
    rows = "QQ,call,80,2027-04-16,2,20.02\nQQ,put,<i>x,2027-04-16,1,2\n"
    drop(bench, f"{HOSTILE}.csv", HEADER.replace("Quantity", "Lots held") + rows)
    assert "type its header here" in bench.text("#positions .field:has([name='columns.quantity']) .fault")
    bench.enter(**{"columns.quantity": "Lots held"})
    assert "lack 2 of 2 positions" in bench.text("#incomplete")

    page.get_by_role("button", name="Enter spot").press("Enter")
    page.keyboard.type("100\n")
    bench.settle()
    for name, text in {"rate": "4", "valuation_date": "2027-03-18"}.items():
        expect(page.locator(f"#positions [name={name}]")).to_have_attribute("aria-invalid", "true")
        bench.enter(**{name: text})
    assert "tick None" in bench.text("#markets .fault")
    page.get_by_role("button", name="Enter dividends").press("Enter")
    page.keyboard.type("\n2027-03-19")
    page.keyboard.press("Tab")
    page.keyboard.type("-1")
    bench.settle()
    assert "Dividend amount: must be" in bench.text("#markets .fault")
    page.locator("#markets [name=amount]").fill("0.9")
    bench.settle()
    expect(page.locator("#positions .fault")).to_have_count(0)
    assert bench.rows("tonight")[0][0] == "Exercise"
    assert "lack 1 of 2 positions" in bench.text("#incomplete")
    assert "<i>x" in bench.rows("held")[0][-1]

    expect(page.locator("#positions :is(img, b, i, a)")).to_have_count(0)
    assert page.evaluate("document.documentElement.scrollWidth <= document.documentElement.clientWidth")
    assert page.url == f"{bench.server.url}/#positions"
    assert page.evaluate("localStorage.length + sessionStorage.length + document.cookie.length") == 0
