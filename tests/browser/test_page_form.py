"""The form, and the numbers and verdicts that it brings up."""

from datetime import datetime

from playwright.sync_api import expect

from tests.browser.workbench import assert_rounds_to

FIGURES = ("price", "european_price", "early_exercise_premium", "intrinsic_value")
GREEKS = ("delta", "gamma", "vega", "theta", "rho", "dividend_rho", "vanna", "volga", "charm")


def test_opens_on_a_priced_example_and_says_when_its_date_has_passed(bench):
    bench.page.clock.install(time=datetime(2027, 1, 15, 12))
    bench.visit(bench.server.url)
    example = {"valuation_date": "2027-01-15", "expiry": "2028-01-15", "dividend_yield": 0.01}
    answer = bench.api("/price", **example)
    bench.assert_shows(answer, *FIGURES)
    bench.assert_shows(bench.api("/greeks", units="desk", order=2, **example), *GREEKS)
    assert bench.text("#verdict-headline") == f"Hold until the spot falls to {answer['critical_price']:.2f}"
    expect(bench.page.locator("#quote .warning")).to_have_count(0)
    bench.page.clock.fast_forward("24:00:00")
    expect(bench.page.locator("#quote .warning")).to_contain_text("2027-01-15, is not today")


def test_follows_dates_dividends_and_settings(bench):
    bench.open()
    bench.enter(type="call", spot="104.5", valuation_date="2027-01-15", expiry="2027-09-17", day_count="act/360")
    for _ in range(2):
        bench.page.get_by_role("button", name="Add a dividend").click()
    bench.enter(ex_date="2027-06-01", amount="2.5", **{"settings.accuracy": "fast"})
    terms = {"type": "call", "spot": 104.5, "valuation_date": "2027-01-15", "expiry": "2027-09-17"}
    terms["day_count"] = "act/360"
    dividends = [{"time": "2027-06-01", "amount": 2.5}]
    bench.assert_shows(bench.api("/price", dividends=dividends, settings={"accuracy": "fast"}, **terms), *FIGURES)

    bench.page.get_by_role("button", name="Remove this dividend").last.click()
    bench.enter(dividend_yield="6%", method="binomial", **{"settings.steps": "25", "settings.variant": "crr"})
    terms["dividend_yield"] = 0.06
    bench.assert_shows(bench.api("/price", method="binomial", settings={"steps": 25, "variant": "crr"}, **terms))
    bench.enter(method="geske_johnson", **{"settings.dates": "1, 2"})
    bench.assert_shows(bench.api("/price", method="geske_johnson", settings={"dates": [1, 2]}, **terms))


def test_each_kind_of_contract_gets_its_own_verdict(bench):
    two_edges = {"rate": "-1", "dividend_yield": "-4", "volatility": "10"}
    cases = [
        ({"spot": "60"}, "Exercise now", "at or below 74.89"),
        ({"type": "call"}, "Hold", "never pays"),
        ({"type": "call", "dividend_yield": "8"}, "Hold until the spot rises", "above the spot"),
        ({"type": "call", "ex_date": "0.4", "amount": "3"}, "Hold", "before the ex-date in 0.4 years"),
        ({"style": "european", "spot": "60"}, "No early exercise", "only at expiry"),
        ({"style": "bermudan", "exercise_times": "0.25, 0.5", "spot": "60"}, "Hold", "in 0.25 years if the spot is"),
        ({"style": "bermudan", "exercise_times": "0, 0.5"}, "Hold", "Today exercise pays only at or below"),
        ({"style": "perpetual"}, "Hold until the spot falls to 61.54", "today's critical price"),
        ({"method": "bunch_johnson"}, "Hold", "yields no critical price"),
        (two_edges | {"spot": "50"}, "Exercise now", "between 26.44 and 90.07"),
        (two_edges | {"spot": "20"}, "Hold until the spot rises to 26.44", "only between"),
        ({"volatility": "0"}, "Hold", "exercise pays nothing"),
        ({"expiry": "0"}, "Let it expire", "No time is left"),
    ]
    bench.open()
    for changes, headline, reason in cases:
        bench.follow(**changes)
        assert bench.text("#verdict-headline").startswith(headline), changes
        assert reason in bench.text("#verdict"), changes
        expect(bench.page.locator(".error")).to_have_count(0)


def test_implies_a_volatility_without_needing_one(bench):
    bench.expected_statuses = {422}
    bench.open(volatility="", market_price="9.5")
    implied = bench.api("/implied-volatility", volatility=None, price=9.5)["volatility"]
    assert_rounds_to(100 * implied, bench.text("#implied-volatility").removesuffix("%"))
    bench.page.get_by_role("button", name="Use the implied volatility").click()
    bench.settle()
    assert bench.figure("price") == "9.5000"
    bench.enter(market_price="500")
    assert bench.text("#implied-volatility") == "–"
    expect(bench.page.locator("#implied .error")).to_be_visible()


def test_an_error_stands_beside_its_field_and_removes_every_number(bench):
    bench.expected_statuses = {422}
    bench.open()
    layout = bench.page.locator("#method").bounding_box()
    for name, text, message, mended in [
        ("strike", "-5", "above zero", "100"),
        ("spot", "1,250", "no commas", "100"),
        ("volatility", "2500", "0% to 1000%", "25"),
        ("expiry", "2027-02-30", "not in the calendar", "1"),
    ]:
        bench.enter(**{name: text})
        assert message in bench.text(f".field:has(#{name}[aria-invalid=true]) .fault")
        assert {bench.figure(figure) for figure in FIGURES + GREEKS} == {"–"}
        expect(bench.page.locator(".chart svg")).to_have_count(0)
        assert bench.page.locator("#method").bounding_box() == layout
        bench.page.locator(f"#{name}").fill(mended)

    bench.follow(ex_date=["", "0.5"], amount=["", "-1"])
    expect(bench.page.get_by_label("Dividend amount").last).to_have_attribute("aria-invalid", "true")
    bench.follow(method="binomial", **{"settings.steps": "0"})
    assert "whole number" in bench.text(".field:has([name='settings.steps']) .fault")
    bench.follow(style="bermudan", exercise_times="0,5")
    assert "ambiguous" in bench.text(".fault")


def test_warnings_are_visible_and_speak_in_percent(bench):
    bench.open(volatility="400")
    assert "25 means 25%" in bench.text("#quote .warning")
    bench.enter(volatility="0.25")
    assert "below 1%" in bench.text("#quote .warning")
    bench.follow(ex_date="2", amount="1")
    assert "does not count" in bench.text("#quote .warning")
    bench.follow(method="johnson")
    assert bench.api("/boundary", method="johnson")["warnings"][0]["message"] in bench.text("#boundary .warning")


def test_works_by_keyboard(bench):
    bench.open()
    keyboard = bench.page.keyboard

    def tab_to(selector):
        for _ in range(40):
            keyboard.press("Tab")
            if bench.page.locator(f"{selector}:focus").count():
                return
        raise AssertionError(f"Tab does not reach {selector}")

    tab_to("#spot")
    keyboard.type("95")
    tab_to("#dividends")
    keyboard.press("Enter")
    keyboard.type("0.5")
    tab_to("[name=amount]")
    keyboard.type("2")
    bench.settle()
    bench.assert_shows(bench.api("/price", spot=95, dividends=[{"time": 0.5, "amount": 2}]))
    tab_to(".dividend button")
    keyboard.press("Enter")
    bench.settle()
    tab_to("#overlays summary")
    for key in ("Enter", "Tab", "Space", "Escape"):
        keyboard.press(key)
    bench.settle()
    assert bench.page.locator("#overlays :checked").input_value() in bench.chart("boundary")[0]
    tab_to("#choose-book")


def test_fits_a_phone_and_keeps_the_price_in_sight(bench):
    bench.page.set_viewport_size({"width": 360, "height": 700})
    bench.page.emulate_media(color_scheme="dark")
    bench.open(ex_date="0.5", amount="1", spot="5900", strike="7000")
    bench.page.get_by_role("button", name="Compare methods").click()
    bench.settle()
    assert bench.page.evaluate("document.documentElement.scrollWidth <= document.documentElement.clientWidth")
    expect(bench.page.locator("#ticker")).to_be_in_viewport()
    assert bench.figure("price") in bench.text("#ticker")
