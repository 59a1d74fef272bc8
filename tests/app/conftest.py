from datetime import UTC, datetime

import pytest

from pipeline.runs import catalogue


@pytest.fixture
def add_run(trained):
    """Store, without training, a run like the current one of `trained` but for these forecasts and manifest fields."""
    model = catalogue.current(trained)

    def add(workspace, change=lambda forecasts: forecasts, **fields):
        created = fields.pop("created", datetime.now(UTC))
        manifest = model.manifest.model_copy(update={"id": catalogue.new_id(created), "created": created, **fields})
        tables = {name: model.table(name) for name in ("firms", "blocks")}
        return catalogue.add(workspace, manifest, tables | {"forecasts": change(model.table("forecasts"))})

    return add
