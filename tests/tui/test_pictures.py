"""What the panes show is true, whole and legible."""

from tests.tui.driving import opened


async def test_the_status_line_shows_the_link_where_there_is_room():
    async with opened(size=(80, 24)) as (app, _):

        def status(link):
            app.view.link = link
            app.status.draw("spiral", app.snapshot, app.worker.pace, 0.0, "")
            return app.status.render_line(0).text

        assert status("1 Mbit/s").endswith("1 Mbit/s · 1.2k gen/s · stride auto ")
        assert status("x" * 30).endswith("x" * 30 + " ")
        assert status("x" * 70) == status("")
