from pipeline.importing.importer import import_files
from tests.pipeline.importing.filings.invented_reports import markdown, misjudged, numbered


def test_a_folder_of_markdown_reports_may_have_notes(store, tmp_path):
    folder = tmp_path / "reports"
    folder.mkdir()
    for name, text in {"X-2022-02-25.md": markdown(numbered()), "README.md": "# Hi", "to do.md": "# Call"}.items():
        (folder / name).write_text(text)
    assert import_files(store, "filings", [folder]).changes.notes == ("Skipped as not filings: to do.md.",)
    filings = store.filings().query("section == '7'")
    assert filings["ticker"].tolist() == ["X"]
    assert [misjudged(text) for _, text in store.texts(filings["digest"])] == [[]]
