"""Curves, the calendar and the other folded terms of the contract form."""

from playwright.sync_api import expect

from tests.browser.workbench import assert_rounds_to

STEP = {"volatility": [], "volatility.time": ["0.5", "1.5"], "volatility.level": ["20", "30"]}
CURVE = [{"time": 0.5, "volatility": 0.2}, {"time": 1.5, "volatility": 0.3}]
PASTE = """(input, text) => {
    const clipboardData = new DataTransfer();
    clipboardData.setData("text", text);
    input.dispatchEvent(new ClipboardEvent("paste", {clipboardData, bubbles: true, cancelable: true}));
}"""


def test_every_term_reaches_the_price_and_the_link(bench):
    page = bench.page
    dates = {"valuation_date": "2027-01-15", "expiry": "2027-06-18"}
    bench.open(ex_date="2027-03-01", amount="1", proportion="2", **dates)
    expect(page.locator("#calendar")).to_be_hidden()
    page.get_by_text("Curves, calendar and more").click()
    for curve, cells in {"volatility": "2027-02-19\t20\n1\t30\n", "rate": "0.25\t4%\r\n1\t5%", "yield": "1\t1"}.items():
        page.get_by_role("button", name=f"Add a point to the {curve} curve").click()
        page.locator(":focus").evaluate(PASTE, cells)
    more = {"calendar": "XNYS", "dividend_model": "escrowed", "earliest_exercise": "2027-02-01"}
    dates["valuation_date"] = "2027-01-15T11:00-05:00"
    bench.enter(**more, **dates)
    answer = bench.api(
        "/price",
        volatility=[{"time": "2027-02-19", "volatility": 0.2}, {"time": 1, "volatility": 0.3}],
        rate=[{"time": 0.25, "rate": 0.04}, {"time": 1, "rate": 0.05}],
        dividend_yield=[{"time": 1, "rate": 0.01}],
        dividends=[{"time": "2027-03-01", "amount": 1, "proportion": 0.02}],
        **more,
        **dates,
    )
    bench.assert_shows(answer)
    assert "first allowed on 2027-02-01" in bench.text("#verdict")
    bench.visit(bench.copied("Copy link"))
    bench.assert_shows(answer)
    expect(page.locator("#calendar")).to_be_visible()
    expect(page.locator("#volatility")).to_be_hidden()
    expect(page.locator(".error")).to_have_count(0)

    bench.follow(dividend_yield="1")
    page.get_by_text("Curves, calendar and more").click()
    bench.enter(cost_of_carry="0")
    bench.assert_shows(bench.api("/price", cost_of_carry=0))


def test_a_quoted_price_scales_the_curve_and_an_error_finds_its_point(bench):
    bench.expected_statuses = {422}
    bench.open(market_price="7", **STEP)
    implied = bench.api("/implied-volatility", volatility=None, volatility_shape=CURVE, price=7)["volatility"]
    assert_rounds_to(100 * implied, bench.text("#implied-volatility").removesuffix("%"))
    bench.page.get_by_role("button", name="Use the implied volatility").click()
    bench.settle()
    assert bench.figure("price") == "7.0000"

    # The blank row is not sent, so the service's point 1 is the third row.
    bench.follow(**STEP | {"volatility.time": ["", "0.25", "1"], "volatility.level": ["", "40", "10"]})
    expect(bench.page.locator("[name='volatility.level']").last).to_have_attribute("aria-invalid", "true")
    assert "at point 1 (40% to 0.25 years)" in bench.text(".fault")
    assert "at least 20%" in bench.text(".fault")


def test_says_what_each_method_takes(bench):
    bench.open(method="ju_zhong")
    bench.assert_shows(bench.api("/price", method="ju_zhong"))
    assert "Takes no curves" in bench.text("#method-note")
    column = bench.page.locator("#features th").all_text_contents().index("Volatility curves")
    takes_curves = {row[0]: row[column] for row in bench.rows("features")}
    assert (takes_curves["finite_difference"], takes_curves["bjerksund_stensland"]) == ("yes", "–")
