"""Installing, showing and removing the job, against stand-ins for the schedulers' programs."""

import plistlib

import pytest

OWN_ENTRIES = b"MAILTO=me\r\n\n# caf\xe9\n0 1 * * * backup # tenkcast-retrain\n"


def test_installing_twice_leaves_one_cron_entry_and_removing_it_restores_the_rest(machine, schedule):
    machine.has("crontab")
    machine.crontab.write_bytes(OWN_ENTRIES)
    assert schedule("install").returncode == 0
    machine.crontab.write_bytes(machine.crontab.read_bytes() + b"@reboot later")
    assert schedule("install", "--at", "22:05").returncode == 0
    entry = schedule("print", "--at", "22:05").stdout
    assert entry.startswith("5 22 * * * ")
    assert machine.crontab.read_bytes() == OWN_ENTRIES + entry.encode() + b"@reboot later\n"
    assert entry in schedule("show").stdout
    assert "Removed" in schedule("remove").stdout
    assert machine.crontab.read_bytes() == OWN_ENTRIES + b"@reboot later\n"
    assert all("No job is installed" in schedule(action).stdout for action in ("show", "remove"))


def test_each_workspace_has_one_job_by_whatever_name_it_is_reached(machine, schedule, tmp_path):
    machine.has("crontab")
    (tmp_path / "link").symlink_to(tmp_path / "first")
    for name in ("first", "second", "link"):
        assert schedule("install", workspace=tmp_path / name).returncode == 0
    assert len(machine.crontab.read_text().splitlines()) == 2
    (tmp_path / "second").rmdir()
    schedule("remove", workspace=tmp_path / "second")
    assert machine.crontab.read_text() == schedule("print", workspace=tmp_path / "first").stdout


@pytest.mark.parametrize("action", ["install", "remove", "show"])
def test_a_crontab_that_cannot_be_read_is_not_overwritten(machine, schedule, action):
    machine.has("crontab")
    machine.crontab.write_bytes(OWN_ENTRIES)
    machine.fails("crontab", "-l")
    result = schedule(action)
    assert result.returncode == 1 and "not allowed" in result.stderr
    assert machine.crontab.read_bytes() == OWN_ENTRIES


def test_systemd_is_preferred_and_takes_the_job_over_from_cron(machine, schedule):
    machine.has("crontab", "systemctl")
    schedule("install", "--scheduler", "cron")
    assert "earlier entry in cron was removed" in schedule("install").stdout
    assert machine.crontab.read_text() == ""
    machine.units.joinpath("mine.timer").touch()
    schedule("install", "--at", "4:30")
    (timer,) = machine.units.glob("tenkcast*.timer")
    assert "OnCalendar=*-*-* 04:30:00\nPersistent=true" in timer.read_text()
    assert {f"systemctl --user {verb} {timer.name}" for verb in ("enable", "restart")} <= set(machine.calls())

    assert "NOT running" not in schedule("show").stdout
    machine.fails("systemctl", "is-active")
    assert "NOT running" in schedule("show").stdout
    schedule("remove")
    assert f"systemctl --user disable --now {timer.name}" in machine.calls()
    assert [path.name for path in machine.units.iterdir()] == ["mine.timer"]


def test_cron_is_used_where_systemd_has_no_user_session(machine, schedule):
    machine.has("crontab", "systemctl")
    machine.fails("systemctl", "--user")
    assert "Installed with cron" in schedule("install").stdout
    assert schedule("install", "--scheduler", "systemd").returncode == 1
    assert "--if-due" in machine.crontab.read_text() and not machine.units.exists()


@pytest.mark.parametrize(("program", "word"), [("systemctl", "enable"), ("launchctl", "bootstrap")])
def test_a_refused_install_leaves_the_files_as_they_were(machine, schedule, tmp_path, program, word):
    def files():
        return {path: path.read_text() for path in machine.home.rglob("tenkcast-*")}

    machine.has(program)
    schedule("install")
    before = files()
    machine.fails(program, word)
    assert schedule("install", "--at", "12:00").returncode == 1
    assert schedule("install", workspace=tmp_path / "other").returncode == 1
    assert before and files() == before


def test_a_launch_agent_is_loaded_once_and_unloaded(machine, schedule, tmp_path):
    machine.has("launchctl", "crontab")
    workspace = tmp_path / "R&D <100%>"
    for _ in range(2):
        assert "Installed with launchd" in schedule("install", "--no-refresh", workspace=workspace).stdout
    (file,) = machine.agents.iterdir()
    agent = plistlib.loads(file.read_bytes())
    assert agent["ProgramArguments"][-5:] == ["retrain", "--if-due", "--no-refresh", "--workspace", str(workspace)]
    assert agent["StartCalendarInterval"] == {"Hour": 3, "Minute": 17}
    schedule("remove", workspace=workspace)
    verbs = [call.split()[1] for call in machine.calls() if call.startswith("launchctl boot")]
    assert verbs == ["bootout", "bootstrap", "bootout", "bootstrap", "bootout"] and not file.exists()


def test_the_sec_identity_goes_with_the_job_and_a_proxy_only_on_request(machine, schedule, monkeypatch):
    machine.has("crontab")
    monkeypatch.setenv("EDGAR_IDENTITY", "A Name a@example.com")
    monkeypatch.setenv("https_proxy", "http://user:word@127.0.0.1:1")
    assert "https_proxy" in schedule("install").stdout
    assert "EDGAR_IDENTITY='A Name a@example.com'" in machine.crontab.read_text()
    assert "user:word" not in machine.crontab.read_text()
    assert "user:word" in schedule("print", "--env", "https_proxy").stdout


def test_printing_changes_nothing(machine, schedule, tmp_path):
    for name in ("systemd", "cron", "launchd", "slurm"):
        assert "--if-due" in schedule("print", "--scheduler", name).stdout
    assert not list(machine.home.iterdir()) and not (tmp_path / "data").exists()


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["install"], 1, "no systemd user session, cron or launchd"),
        (["install", "--scheduler", "cron"], 1, "has no crontab"),
        (["install", "--scheduler", "slurm"], 2, "only printed"),
        (["print", "--at", "24:00"], 2, "HH:MM"),
        (["print", "--env", "NOT_SET_HERE"], 2, "is not set"),
        (["print", "--env", "A B=1"], 2, "NAME=VALUE"),
        (["print", "--env", "A=1\n2"], 1, "line break"),
        (["print", "--scheduler", "cron", "--env", "A=" + "x" * 1000], 1, "cron takes"),
    ],
)
def test_what_cannot_be_scheduled_gets_one_line(schedule, arguments, status, message):
    result = schedule(*arguments)
    assert (result.returncode, result.stderr.count("\n")) == (status, 1) and message in result.stderr
