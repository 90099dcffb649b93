"""Links, the curl command, the API key and /docs."""

import json
import shlex

from playwright.sync_api import expect

from tests.browser.workbench import HOSTILE


def test_a_link_restores_the_contract(bench):
    # A Bermudan from the start: between choosing the style and typing its dates, the service would refuse it.
    bermudan = {"style": "bermudan", "exercise_times": "0.25", "valuation_date": "2027-01-15"}
    bench.open(ex_date=["2027-03-01", "0.7"], amount=["1", "1.5"], **bermudan)
    bench.enter(exercise_times="2027-04-01, 0.5", method="finite_difference", market_price="9")
    bench.enter(**{"settings.accuracy": "fast"})
    before = bench.text(".summary"), bench.text("#implied"), bench.copied("Copy as curl")
    bench.visit(bench.copied("Copy link"))
    assert (bench.text(".summary"), bench.text("#implied"), bench.copied("Copy as curl")) == before
    assert bench.figure("price") != "–"


def test_curl_gives_the_shown_price_and_holds_no_float_dust(bench):
    bench.open(rate="4.1", volatility="28.7", dividend_yield="0.07")
    words = shlex.split(bench.copied("Copy as curl").replace("\\\n", ""))
    assert words[:2] == ["curl", f"{bench.server.url}/price"]
    assert '"volatility":0.287,"rate":0.041,"dividend_yield":0.0007,' in words[-1]
    bench.assert_shows(json.loads(bench.server.send("/price", words[-1].encode())[1]))


def test_a_hostile_link_stays_text_and_prices_nothing_else(bench):
    bench.expected_statuses = {422}
    bench.open(method=HOSTILE)
    assert bench.figure("price") == "–"
    assert "<img" in bench.text(".fault")
    command = bench.copied("Copy as curl")
    assert json.loads(shlex.split(command)[-1])["method"] == HOSTILE
    bench.follow(**{HOSTILE: "1"})
    assert HOSTILE in bench.text("#quote .warning")
    expect(bench.page.locator("main img, main a[href]")).to_have_count(0)


def test_shows_the_text_where_there_is_no_clipboard(bench):
    bench.page.add_init_script("delete Navigator.prototype.clipboard")
    bench.open()
    expect(bench.page.get_by_label("API key")).to_be_hidden()
    bench.page.get_by_role("button", name="Copy link").click()
    expect(bench.page.locator("#copy-text")).to_be_visible()
    assert "strike=100" in bench.page.locator("#copy-text").input_value()


def test_asks_for_a_key_and_keeps_it_out_of_copied_text(locked_bench):
    bench = locked_bench
    bench.expected_statuses = {401}
    bench.open()
    key = bench.page.get_by_label("API key")
    expect(key).to_be_focused()
    for text, message in [("wrong-ключ", "does not know this API key"), ("open-sesame", "Priced by spectral")]:
        key.fill(text)
        key.press("Enter")
        bench.settle()
        assert message in bench.text("#quote .note")
    command = bench.copied("Copy as curl")
    assert '"X-API-Key: $API_KEY"' in command
    assert "sesame" not in command + bench.copied("Copy link") + bench.page.url


def test_docs_load_offline_and_run_an_example(bench):
    bench.open()
    bench.page.get_by_role("link", name="API docs").click()
    operation = bench.page.locator("#operations-contracts-price")
    operation.locator(".opblock-summary-control").click()
    operation.get_by_role("button", name="Try it out").click()
    with bench.page.expect_response("**/price") as reply:
        operation.get_by_role("button", name="Execute").click()
    assert reply.value.status == 200
    expect(operation.locator(".live-responses-table")).to_contain_text(str(reply.value.json()["price"]))
    expect(bench.page.get_by_role("button", name="Authorize", exact=True)).to_have_count(0)


def test_docs_offer_authorize_when_there_are_keys(locked_bench):
    locked_bench.page.goto(f"{locked_bench.server.url}/docs")
    expect(locked_bench.page.get_by_role("button", name="Authorize", exact=True)).to_be_visible()
