from tests.pipeline.travel.transit.town import feed, write_town

PLAN = '[analyses]\nenabled = false\n[plans.one]\nmodel = "max_cover"\nadd = 1\nwithin = 30\n'


def test_a_sources_lines_and_stops_are_on_the_map_and_can_be_switched_off(tmp_path, run_study, visit):
    outputs, report = run_study(write_town(tmp_path, feed(), PLAN))
    titles = {overlay.title for overlay in outputs.router("base").overlays()}
    with visit(report) as page:
        lines, stops = page.evaluate("JSON.parse(document.getElementById('map-data').textContent).overlays")
        assert (len(lines["lines"]), [stop[0] for stop in stops["points"]]) == (1, ["Stop A", "Stop B"])
        assert len(titles) == 2 and titles <= set(page.locator("#legend li").all_inner_texts())
        page.uncheck("[data-layer=network]")
        assert not titles & set(page.locator("#legend li").all_inner_texts())
