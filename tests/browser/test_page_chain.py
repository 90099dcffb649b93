"""The chain view: from a file to its charts, its exercise list and a quote in the contract form."""

import csv
import json
import math
from datetime import date, timedelta
from itertools import product
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from benchmarks.server import ROOT
from tests.browser.workbench import HOSTILE
from tests.pricing.tables.files import RATE, black_scholes

EXAMPLES = ROOT / "app/static/examples"
TWO_OF_EACH = "Underlying,Quote Date,Type,Strike,Expiry,Bid,Ask\n" + "".join(
    f"{ticker},{day},{row}\n"
    for ticker in ("ABC", "<b>Z")
    for day in ("2027-01-14", "2027-01-15")
    for row in ("put,95,2027-06-18,3.1,3.3", "call,105,2027-06-18,4.4,4.6", "put,<i>x,2027-06-18,1,2")
)


def open_with_earnings(bench):
    """A nameless stock at 30% volatility, which moves by 7% on 2027-01-19."""
    rows = ["Type,Strike,Expiry,Bid,Ask"]
    for days in (4, 11, 18, 25, 32, 60):
        volatility = math.sqrt(0.3**2 + 0.07**2 * (days > 15) * 365 / days)
        for strike, (kind, sign) in product(range(80, 121, 2), {"call": 1, "put": -1}.items()):
            price = black_scholes(sign, 100, strike, days / 365, volatility)[0]
            rows.append(
                f"{kind},{strike},{date(2027, 1, 4) + timedelta(days)},{max(price - 0.02, 0):.2f},{price + 0.02:.2f}"
            )
    bench.visit(f"{bench.server.url}/#chain")
    bench.enter(rate=f"{100 * RATE:g}", spot="100", valuation_date="2027-01-04")
    bench.page.get_by_text("Fit and conventions").click()
    bench.enter(style="european", calendar="none")
    bench.drop("earnings.csv", "\n".join(rows))
    expect(bench.page.locator("#smile")).to_be_visible()
    bench.settle()


def open_example(bench):
    bench.visit(f"{bench.server.url}/#chain")
    bench.page.get_by_role("button", name="Try an example").click()
    expect(bench.page.locator("#smile")).to_be_visible()
    bench.settle()


def test_the_example_shows_the_answer_and_its_quotes_open_at_their_model_price(bench):
    page = bench.page
    defaults = json.loads((EXAMPLES / "chain_defaults.json").read_text()) | {"smile": "arbitrage_free"}
    query = urlencode({"defaults": json.dumps(defaults)})
    answer = json.loads(bench.server.send(f"/chain?{query}", (EXAMPLES / "chain.csv").read_bytes())[1])
    open_example(bench)
    assert "strike ← Strike" in bench.text("#chain-columns")
    for chart, field in {"term-volatility": "volatility", "term-carry": "dividend_yield"}.items():
        (trace,) = bench.chart(chart)[0].values()
        assert trace["y"] == pytest.approx([100 * expiry[field] for expiry in answer["expiries"]])

    expiry = answer["expiries"][2]["expiry"]
    page.get_by_label("Expiry on show").select_option(expiry)
    quotes = [quote for quote in answer["quotes"] if quote["expiry"] == expiry]
    put = next(quote for quote in quotes if quote["type"] == "put" and quote["bid_volatility"])
    page.get_by_label("All strikes").check()
    band = bench.chart("smile")[0]["Bid–ask"]
    edges = [y for x, y in zip(band["x"], band["y"], strict=True) if x == put["strike"]]
    assert edges == pytest.approx([100 * put["ask_volatility"], 100 * put["bid_volatility"]])
    page.locator("#chain-quotes").get_by_role("button", name=f"Open the {put['strike']:g} put").click()
    expect(page.locator("#quote")).to_be_visible()
    bench.settle()
    assert float(bench.figure("price")) == pytest.approx(put["model_price"], abs=2e-4)

    page.go_back()
    expect(page.get_by_label("Expiry on show")).to_have_value(expiry)
    exercised = [quote for quote in answer["quotes"] if quote["exercise_today"]]
    listed = page.locator("#chain-exercise td button")
    assert sorted(float(text.rstrip("*")) for text in listed.all_inner_texts()) == sorted(
        quote["strike"] for quote in exercised
    )
    with page.expect_download() as download:
        page.get_by_role("button", name="CSV").click()
    rows = list(csv.DictReader(download.value.path().read_text().splitlines()))
    assert [float(row["model_price"]) for row in rows] == pytest.approx(
        [own["model_price"] for own in answer["quotes"]]
    )
    listed.nth(1).click()
    expect(page.locator("#verdict-headline")).to_have_text("Exercise at today's last chance")


def test_asks_for_what_a_file_leaves_open_on_a_phone(bench):
    page = bench.page
    bench.expected_statuses = {422}
    page.set_viewport_size({"width": 360, "height": 700})
    open_example(bench)
    bench.drop(f"{HOSTILE}.csv", TWO_OF_EACH)
    # Neither the example's answer nor its made-up market is left.
    expect(page.locator("#chain-form [name=rate]")).to_be_focused()
    expect(page.locator("#chain :is(.row, svg)")).to_have_count(0)
    bench.enter(rate="4")
    assert "type it here" in bench.text("#chain-form .field:has([name=spot]) .fault")
    bench.enter(spot="100")
    for choice in ("<B>Z", "2027-01-15"):
        page.locator(".fault").get_by_role("button", name=choice).click()
        bench.settle()
    assert bench.text("[data-summary=underlying]") == "<B>Z"
    assert f"{HOSTILE}.csv: 3 quotes, 1 with an error." in bench.text("#chain-summary")
    page.locator("#chain-warnings summary").click()
    assert "fewer than" in bench.text("#chain-warnings ul")
    assert len(bench.rows("chain-quotes")) == 2
    assert "<i>x" in bench.rows("chain-refused")[0][-1]
    expect(page.locator("#chain :is(img, b, i, a)")).to_have_count(0)
    assert page.evaluate("document.documentElement.scrollWidth <= document.documentElement.clientWidth")

    bench.drop("another.csv", TWO_OF_EACH)
    expect(page.locator("#chain-form [name=spot]")).to_have_value("")
    expect(page.locator("#chain-form [name=rate]")).to_have_value("4")


def test_the_surface_is_drawn_through_the_band_near_the_money_and_can_be_turned_off(bench):
    open_with_earnings(bench)
    bench.page.get_by_label("Expiry on show").select_option("2027-01-15")
    traces = bench.chart("smile")[0]
    band, surface = traces["Bid–ask"], dict(zip(traces["Surface"]["x"], traces["Surface"]["y"], strict=True))
    assert 85 < min(surface) < 95 < 105 < max(surface) < 115
    for strike, ask, bid in zip(band["x"][: len(surface)], band["y"], reversed(band["y"]), strict=False):
        assert bid < surface[strike] < ask
    bench.page.get_by_label("All strikes").check()
    assert len(bench.chart("smile")[0]["Surface"]["x"]) == 21
    bench.enter(smile="quotes")
    assert "Surface" not in bench.chart("smile")[0]
    expect(bench.page.locator("#chain-surface")).to_be_hidden()


def test_one_line_asks_for_the_earnings_date_whose_move_is_fitted_and_follows_a_quote(bench):
    page = bench.page
    open_with_earnings(bench)
    assert bench.text("#chain-warnings") == "1 warning: add the earnings date."
    page.get_by_role("button", name="Add an event").click()
    bench.enter(**{"events.time": "2027-01-19"})
    expect(page.locator("#chain-warnings")).to_be_hidden()
    ((_, day, move, _, sureness),) = bench.rows("chain-fitted")
    assert (day, float(move.rstrip("%")), sureness) == ("2027-01-19", pytest.approx(7, abs=0.2), "Firm")

    page.get_by_label("Expiry on show").select_option("2027-01-22")
    model_price = next(row[4] for row in bench.rows("chain-quotes") if row[:2] == ["100", "put"])
    page.locator("#chain-quotes").get_by_role("button", name="Open the 100 put").click()
    expect(page.locator("#quote")).to_be_visible()
    bench.settle()
    assert float(bench.figure("price")) == pytest.approx(float(model_price), abs=2e-4)
    assert '"events":[{"time":"2027-01-19"' in bench.copied("Copy as curl").replace(" ", "")
    assert "Events" in page.locator("#features th").all_text_contents()


def test_dividends_are_found_on_request_or_sized_on_their_dates(bench):
    page = bench.page
    open_example(bench)
    expect(page.locator("#dividend-offer")).to_be_hidden()
    page.locator("#chain-form [name=amount]").first.fill("")
    bench.settle()
    ((_, day, amount, *_),) = bench.rows("chain-fitted")
    assert (day, float(amount)) == ("2027-03-19", pytest.approx(0.9, rel=0.15))

    open_example(bench)
    bench.drop("mine.csv", (EXAMPLES / "chain.csv").read_text())
    bench.enter(rate="4.2")
    page.get_by_role("button", name="Find dividends").click()
    bench.settle()
    expect(page.locator("#dividend-offer")).to_be_hidden()
    _, days, amount, *_ = bench.rows("chain-fitted")[0]
    assert ("any from 2027-03-19" in days, float(amount)) == (True, pytest.approx(0.9, rel=0.15))


def test_the_surface_prices_a_contract_as_a_download_and_as_a_positions_market(bench):
    page = bench.page
    open_with_earnings(bench)
    with page.expect_download() as download:
        page.get_by_role("button", name="Download the surface").click()
    assert download.value.suggested_filename == "earnings-surface.json"
    contract = {"type": "put", "strike": 97.5, "expiry": "2027-02-19"}
    saved = json.loads(download.value.path().read_text())
    price = json.loads(bench.server.send("/price", json.dumps(saved | contract).encode())[1])["price"]

    page.get_by_role("button", name="Send it to Positions").click()
    expect(page.get_by_label("as the market of")).to_be_focused()
    page.get_by_label("as the market of").fill("<b>Z")
    page.get_by_role("button", name="Send it to Positions").click()
    expect(page.get_by_role("form", name="Market of <b>Z")).to_be_visible()
    bench.drop("held.json", json.dumps({"positions": [contract | {"underlying": "<b>Z", "quantity": 1}]}))
    expect(page.locator("#sums")).to_be_visible()
    assert float(bench.text("[data-total=value]")) == pytest.approx(100 * price, abs=0.02)
    expect(page.locator("b")).to_have_count(0)


def test_a_refused_surface_offers_the_way_on(bench):
    page = bench.page
    bench.expected_statuses = {422}
    bench.visit(f"{bench.server.url}/#chain")
    bench.enter(rate="4", spot="100")
    bench.drop("unbid.csv", "Type,Strike,Expiry,Bid,Ask\nput,80,0.1,0,0.05\ncall,120,0.1,0,0.05")
    page.get_by_role("button", name="Go on without a surface").click()
    bench.settle()
    assert "unbid.csv: 2 quotes" in bench.text("#chain-summary")
