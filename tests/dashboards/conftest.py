import json
from datetime import UTC, datetime
from pathlib import Path

import pytest

import dashboards
from pipeline.runs import catalogue

MAIN = Path(dashboards.__file__).parent / "views" / "main.py"
PAGES = ("overview", "company", "track_record", "model", "data_and_runs")


@pytest.fixture(params=PAGES)
def each_page(request):
    return request.param


@pytest.fixture
def visit(monkeypatch, tmp_path):
    """Open a page of a workspace under AppTest, with the given query."""
    from streamlit.testing.v1 import AppTest

    def open_page(workspace, page="overview", **query):
        app = AppTest.from_file(str(MAIN), default_timeout=120)
        if page != "overview":  # AppTest learns the pages from a first run, which is quickest on nothing
            monkeypatch.setenv("TENKCAST_WORKSPACE", str(tmp_path / "nothing"))
            app.run().switch_page(f"{page}.py")
        monkeypatch.setenv("TENKCAST_WORKSPACE", str(workspace.root))
        app.query_params.update(query)
        app.run()
        assert not app.exception
        return app

    return open_page


@pytest.fixture
def vary():
    """Store a copy of a run, by default the current one, whose tables went through the given functions."""

    def store(workspace, run=None, publish=True, fields=None, **edits):
        run = run or catalogue.current(workspace)
        tables = {name: edits.get(name, lambda table: table)(run.table(name)) for name in run.manifest.tables}
        now = datetime.now(UTC)
        manifest = run.manifest.model_copy(update={"id": catalogue.new_id(now), "created": now} | (fields or {}))
        copy = catalogue.add(workspace, manifest, tables)
        if publish and manifest.kind != "backtest":
            catalogue.publish(workspace, copy)
        return copy

    return store


@pytest.fixture
def charts():
    """Return the (specification, data) of a page's charts."""
    from streamlit.dataframe_util import convert_arrow_bytes_to_pandas_df

    def read(app):
        protos = [chart.proto for chart in app.get("vega_lite_chart")]
        return [(json.loads(proto.spec), convert_arrow_bytes_to_pandas_df(proto.data.data)) for proto in protos]

    return read
