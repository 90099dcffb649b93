"""Slow, busy and absent services: an old answer is never shown as current."""

from playwright.sync_api import expect

BUSY = {"status": 503, "headers": {"Retry-After": "0"}, "json": {"detail": "the queue is full", "errors": []}}


def test_a_slow_earlier_answer_never_overwrites_a_newer_one(bench):
    bench.open()
    page, held = bench.page, []
    # The page also aborts old requests; without that, the late answer really arrives.
    page.evaluate("() => { XMLHttpRequest.prototype.abort = () => {}; }")
    page.route(
        "**/price", lambda route: held.append(route) if route.request.post_data_json["spot"] == 80 else route.fallback()
    )
    with page.expect_request("**/price"):
        page.locator("#spot").fill("80")
    for panel in ("quote", "greeks", "boundary", "value"):
        expect(page.locator(f"#{panel}")).to_have_attribute("aria-busy", "true")
        expect(page.locator(f"#{panel} .answer").first).to_have_css("opacity", "0.35")

    bench.enter(spot="120")
    with page.expect_request_finished(lambda request: request == held[0].request):
        held[0].fallback()
    bench.enter(market_price="3")  # A later round trip, by which time the late answer has been handled.
    bench.assert_shows(bench.api("/price", spot=120))
    bench.assert_shows(bench.api("/greeks", spot=120), "delta")


def test_an_edit_aborts_a_comparison(bench):
    bench.open()
    bench.page.route("**/compare", lambda route: None)
    with bench.page.expect_request("**/compare"):
        bench.page.get_by_role("button", name="Compare methods").click()
    with bench.page.expect_event("requestfailed", lambda request: request.url.endswith("/compare")):
        bench.page.locator("#spot").fill("90")


def test_waits_out_a_busy_service_and_gives_up_in_the_end(bench):
    bench.expected_statuses = {502, 503}
    bench.page.route("**/price", lambda route: route.fulfill(**BUSY), times=2)
    bench.open()
    bench.assert_shows(bench.api("/price"))

    for reply, message in [(BUSY, "the queue is full"), ({"status": 502, "body": "<h1>Bad gateway"}, "status 502")]:
        bench.page.route("**/price", lambda route, _, reply=reply: route.fulfill(**reply))
        bench.page.locator("#spot").press("Enter")
        bench.settle()
        assert message in bench.text("#quote .error")
        assert bench.figure("price") == bench.figure("delta") == "–"


def test_works_behind_a_path_prefix(bench):
    root, asked = bench.server.url, []

    def proxy(route):
        asked.append(route.request.url)
        route.continue_(url=route.request.url.replace("/desk/pricer/", "/"))

    bench.page.route(f"{root}/**", proxy)
    bench.visit(f"{root}/desk/pricer/")
    assert bench.chart("boundary")
    assert all(url.startswith(f"{root}/desk/pricer/") for url in asked)
    assert f"'{root}/desk/pricer/price'" in bench.copied("Copy as curl")
