"""The chain view: from a file to its charts, its exercise list and a quote in the contract form."""

import csv
import json
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from benchmarks.server import ROOT
from tests.browser.workbench import HOSTILE

EXAMPLES = ROOT / "app/static/examples"
TWO_OF_EACH = "Underlying,Quote Date,Type,Strike,Expiry,Bid,Ask\n" + "".join(
    f"{ticker},{day},{row}\n"
    for ticker in ("ABC", "<b>Z")
    for day in ("2027-01-14", "2027-01-15")
    for row in ("put,95,2027-06-18,3.1,3.3", "call,105,2027-06-18,4.4,4.6", "put,<i>x,2027-06-18,1,2")
)


def open_example(bench):
    bench.visit(f"{bench.server.url}/#chain")
    bench.page.get_by_role("button", name="Try an example").click()
    expect(bench.page.locator("#smile")).to_be_visible()
    bench.settle()


def test_the_example_shows_the_answer_and_its_quotes_open_at_their_model_price(bench):
    page = bench.page
    query = urlencode({"defaults": (EXAMPLES / "chain_defaults.json").read_text()})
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
    assert "fewer than" in bench.text("#chain-summary .warning >> nth=0")
    assert len(bench.rows("chain-quotes")) == 2
    assert "<i>x" in bench.rows("chain-refused")[0][-1]
    expect(page.locator("#chain :is(img, b, i, a)")).to_have_count(0)
    assert page.evaluate("document.documentElement.scrollWidth <= document.documentElement.clientWidth")

    bench.drop("another.csv", TWO_OF_EACH)
    expect(page.locator("#chain-form [name=spot]")).to_have_value("")
    expect(page.locator("#chain-form [name=rate]")).to_have_value("4")
