import pytest

from pipeline.errors import TenkcastError
from pipeline.workspace.folder import Workspace
from pipeline.workspace.settings import Settings, load_settings


@pytest.fixture
def load(tmp_path):
    def load(content):
        workspace = Workspace(tmp_path)
        workspace.settings_file.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_settings(workspace)

    return load


def test_no_file_and_an_empty_one_give_the_defaults(load, tmp_path):
    assert load_settings(Workspace(tmp_path)) == load("") == Settings()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_the_file_is_read_however_an_editor_saved_it(load, encoding, newline):
    text = "[refresh]\nidentity = 'Zoë z@example.com'\n[retrain]\ndate = '6-1'\n".replace("\n", newline)
    settings = load(text.encode(encoding))
    assert (settings.refresh.identity, settings.retrain.date) == ("Zoë z@example.com", "06-01")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[train]\ntopcs = 5", "unknown key, train.topcs. Did you mean train.topics?"),
        ("[train]\nRANKS = 5", "Did you mean train.ranks?"),
        ("[trian]\ntopics = 5", "Did you mean train?"),
        ("[retrain]\non-failure = 'x'", "Did you mean retrain.on_failure?"),
        ("topics = 5", "Did you mean train.topics? It belongs under [train]."),
        ("[retrain]\nranks = 2", "It belongs under [train]."),
        ("[train]\nzzz = 1", "The keys of [train] are protocol, "),
        ("[zzz]", "The sections are train, "),
        ("'a.b' = 1", "The sections are train, "),
        ("train = 5", "write [train] on a line"),
        ("[train]\ntopics = 0", "train.topics cannot be 0"),
        ("[train]\ntopics = true", "train.topics cannot be True"),
        ("[train]\nmodels = 'tsrga'", "Write a list"),
        ("[train]\nmodels = ['tsgra']", "cannot be 'tsgra'"),
        ("[retrain]\ndate = '02-29'", "that every year has"),
        ("[retrain]\ndate = 2027-05-01", 'such as "05-01"'),
        ("[retrain]\nmax_error_ratio = nan", "cannot be nan"),
        ("[retrain]\ndate = 05-01", "line 2"),
        (b"\n# caf\xe9", "line 2, is not UTF-8"),
        pytest.param("#" * 1_000_001, "cannot be a settings file", id="huge"),
    ],
)
def test_a_mistake_gets_one_line_that_says_what_to_write(load, content, message):
    with pytest.raises(TenkcastError) as failure:
        load(content)
    assert message in str(failure.value) and "tenkcast.toml" in str(failure.value) and "\n" not in str(failure.value)
