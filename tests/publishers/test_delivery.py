"""Publishers behind the real command: who is told, what a fault costs, and where secrets go."""

import gzip
import json
import subprocess
import sys
import threading
from pathlib import Path

import pytest
import simulated
from pydantic import SecretStr

from waveforge import Store
from waveforge.plugin import Message, Publisher, hookimpl, installed
from waveforge.plugin.testing import PublisherContract
from waveforge_builtin.publishers.alert import Alert

BROKEN = "--set", "model.use=nothing"


def alert(*servers, **options):
    return {"use": "alert", "to": [server.address for server in servers]} | options


class TestAlert(PublisherContract):
    plugin = Alert

    @pytest.fixture(autouse=True)
    def _server(self, webhook):
        self.options = {"to": webhook.address}


class Spy(Publisher):
    name, summary = "spy", "Writes down what it is told"
    told, delivered, fault, release = [], [], "", threading.Event()

    class Options(Publisher.Options):
        key: SecretStr = SecretStr("https://host.test/hunter22")
        """A secret."""

    def compose(self, sites):
        [site] = sites
        self.told.append((site.status, dict(site.state), len(site.rows()), site.record().get("name")))
        site.state["runs"] = {1, 2} if self.fault == "compose set" else site.state.get("runs", 0) + 1
        self._misbehave("compose")
        return None if self.fault == "compose none" else [Message(site.status)]

    def deliver(self, messages):
        self._misbehave("deliver")
        self.delivered.append([message.body for message in messages])

    def _misbehave(self, method):
        if self.fault == f"{method} raises":
            raise ValueError(f"no path /{self.reveal(self.options.key).rpartition('/')[2]}")
        if self.fault == f"{method} exits":
            sys.exit(7)
        if self.fault == f"{method} hangs":
            self.release.wait()
            raise ValueError("too late")

    @staticmethod
    @hookimpl
    def register_publishers(register):
        register(Spy)


@pytest.fixture
def spy():
    Spy.told, Spy.delivered, Spy.fault, Spy.release = [], [], "", threading.Event()
    with installed().including(Spy):
        yield Spy
    Spy.release.set()


@pytest.mark.slow
def test_every_live_run_is_told_with_the_last_state_and_no_replay_or_backtest(site, cli, clock, spy):
    recipe = site({"use": "spy"}, max_age="9h")
    cli("run", recipe)
    cli("run", recipe, "--at", "2020-01-25T12:00")
    cli("run", recipe, "--at", "2020-01-25T12:00", *BROKEN, code=2)
    cli("backtest", recipe)
    cli("run", recipe, *BROKEN, code=2)
    for code in (0, 3):
        clock.advance(8)
        cli("run", recipe, code=code)
    assert spy.told == [
        ("ok", {}, 6, "site"),
        ("failed", {"runs": 1}, 0, None),
        ("stale", {"runs": 2}, 6, "site"),
        ("stale", {"runs": 3}, 0, None),
    ]


@pytest.mark.slow
def test_a_faulty_publisher_costs_no_forecast_no_state_and_no_message(site, cli, spy):
    recipe = site({"use": "spy", "timeout": "1s"}, {"use": "prometheus", "path": "waves.prom"})
    faults = {
        "deliver raises": "ValueError: no path /***. The next run will try 1 message again.",
        "deliver hangs": "timeout of 1s. The next run will try 2 messages again.",
        "deliver exits": "SystemExit: 7.",
        "compose raises": "could not make its message: ValueError: no path /***.",
        "compose hangs": "timeout of 1s.",
        "compose set": "not JSON serializable",
        "compose none": "must return a list of Message",
    }
    for spy.fault, words in faults.items():
        Path("waves.prom").unlink(missing_ok=True)
        result = cli("run", recipe, "--json")
        assert json.loads(result.stdout)["status"] == "ok" and Path("waves.prom").exists()
        assert result.stderr.startswith('warning: publisher "spy"') and words in result.stderr
    assert spy.delivered == [["ok"] * 3] and spy.told[-1][1] == {"runs": 3}


def test_a_recipient_that_is_down_is_told_later_and_the_others_only_once(site, cli, clock, webhooks, monkeypatch):
    up, down = webhooks(), webhooks()
    monkeypatch.setenv("CREW", f"{up.address}, {down.address}")
    recipe, down.status = site({"use": "alert", "to": ["env:CREW", "env:LATER"]}), 503
    warned = cli("run", recipe, *BROKEN, code=2).stderr
    assert "to env:CREW (address 2): the server answered with status 503." in warned and "LATER is not set" in warned
    clock.advance()
    cli("run", recipe)
    assert "4 messages undelivered" in cli("status", "--strict", code=1).stdout
    down.status = 200
    monkeypatch.setenv("LATER", (later := webhooks()).address)
    assert [cli("run", recipe, "-q").output for _ in range(2)] == ["", ""]
    assert up.titles == ["east: run failed", "east: recovered"]
    assert down.titles == later.titles == ["east: recovered (and 1 delayed)"]
    assert "east: run failed\nNo forecast was made." in down.messages[0]["message"]


@pytest.mark.slow
def test_the_process_ends_although_a_server_never_finishes_its_reply(site, webhooks):
    slow, sound = webhooks(), webhooks()
    slow.status = "hang"
    command = [Path(sys.executable).with_name("waveforge"), "run", site(alert(slow, sound, timeout="8s")), "-q"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=180)
    assert done.returncode == 0 and "address 1: it did not finish within its timeout of 8s" in done.stderr
    assert sound.titles == ["east: data is stale"] and Path("results/site/result.csv").exists()


@pytest.mark.slow
def test_a_fleet_and_recipes_with_the_same_table_send_one_digest(site, cli, clock, webhook):
    fleet = site(alert(webhook), path="fleet.toml", data={"targets": ["*:hs"]}, report={"names": {"mid": "Mid Bank"}})
    one = site(alert(webhook), report={"title": "Harbour"})
    cli("run", fleet, one)
    cli("run", fleet, one, *BROKEN, code=2)
    Path("waveforge.zarr/.waveforge/stations/mid/index.json").write_text("{}")
    cli("run", one, fleet, code=1)
    assert webhook.titles == ["4 of 4 sites: run failed", "3 of 4 sites: recovered"]
    assert webhook.messages[0]["message"].startswith("east, Mid Bank, west, Harbour\nNo forecast was made.")


@pytest.mark.slow
def test_no_address_reaches_a_file_a_log_or_the_terminal(site, cli, webhook, monkeypatch):
    monkeypatch.setenv("HOOK", webhook.address)
    webhook.status, secret = 404, webhook.secret
    to = [webhook.address, "env:HOOK", f"nosuch://{secret}"]
    search = {"trials": 1, "sampler": "random", "space": {"data.lookback": ["6h", "12h"]}}
    recipe = site({"use": "alert", "to": to, "briefing": "06:00"}, tune=search)
    said = [cli(name, recipe, "--json", "--log", "log.txt").output for name in ("run", "backtest", "tune")]
    assert "status 404" in said[0] and "does not understand" in said[0]
    said += [cli(name, recipe, "--json", code=4 * (name == "notify")).output for name in ("audit", "status", "notify")]
    sound = 'job = "forecast"\ndata.targets = ["east:hs"]\n'
    for table in (
        f'[[publish]]\nuse = "alert"\nto = [json://{secret}]',
        f'[[publish]]\nuse = "alert"\nto = ["{secret}"]',
        f'[[publish]]\nuse = "alert"\nto = {{ url = "json://{secret}" }}',
        f'[[publish]]\nuse = ["json://{secret}"]',
        f'[[publish]]\nuse = "json://{secret}"',
        f'publish = ["json://{secret}"]',
    ):
        Path("bad.toml").write_text(sound + table)
        said.append(cli("run", "bad.toml", "--log", "log.txt", code=2).output)
    assert [text for text in said if secret in text] == []
    files = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file() and path.parent != Path()}
    assert {".npz", ".gz", ".toml", ".html"} <= {path.suffix for path in files}
    files = {path: gzip.decompress(content) if path.suffix == ".gz" else content for path, content in files.items()}
    assert [path for path in files if secret.encode() in files[path]] == []
    assert secret not in Path("log.txt").read_text()


def test_users_text_stays_text(site, cli, webhook, mail):
    title = "<b>Ørland</b> & *Sons* :smile: \\n {0} Bcc: x@example.org"
    html = f"{mail.address}&format=html"
    recipe = site({"use": "alert", "to": [webhook.address, html]}, report={"title": title.replace(" Bcc", "\r\nBcc")})
    assert cli("notify", recipe).stdout == "alert to address 1: delivered.\nalert to address 2: delivered.\n"
    [hooked], [mailed] = webhook.messages, mail.messages
    assert hooked["title"] == mailed["Subject"] == f"{title}: test message" and title in hooked["message"]
    page = mailed.get_body(["html"]).get_content()
    assert "&lt;b&gt;Ørland" in page and "<b>" not in page and mailed["Bcc"] is None
    assert not Path("waveforge.zarr.runs").exists()


def test_an_alert_goes_out_where_its_state_is_damaged_or_cannot_be_saved(site, cli, webhook):
    cli("run", recipe := site(alert(webhook)))
    for path in Path("waveforge.zarr.runs").rglob("*.json"):
        path.write_text('{"sites": ')
    assert "is damaged" in cli("run", recipe, *BROKEN, code=2).stderr
    Path("waveforge.zarr.runs").rename("aside")
    Path("waveforge.zarr.runs").touch()  # permissions would not stop root
    assert "may repeat itself" in cli("run", recipe, *BROKEN, code=2).stderr
    assert webhook.titles == ["east: run failed"] * 2


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"use": "alrt"}, 'publish[1].use: no publisher named "alrt". Did you mean "alert"?'),
        ({"use": "alert"}, "publish[1].to: missing"),
        ({"use": "alert", "to": "env:X", "on": ["storm"]}, '"storm" is not allowed'),
        ({"use": "alert", "to": "env:X", "briefing": "6am"}, 'Write it like "06:00"'),
        ({"use": "prometheus", "path": "waves.txt"}, "end in .prom"),
    ],
)
def test_a_bad_table_is_explained(site, cli, table, words):
    assert words in cli("notify", site(table), code=2).stderr


@pytest.mark.slow
def test_adding_a_publisher_keeps_the_model_and_none_imports_neither_library(site, cli):
    cli("run", site({"use": "prometheus", "path": "waves.prom"}))
    script = (
        "import sys, waveforge; assert waveforge.run('site.toml')[0].record['model']['reused']; print(*sys.modules)"
    )
    assert "no publisher sends messages" in cli("notify", site(), code=2).stderr
    modules = set(subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.split())
    assert "xarray" in modules and not modules & {"apprise", "prometheus_client", "waveforge_builtin.publishers"}


@pytest.mark.slow
def test_a_reconstruction_and_a_site_with_no_sensor_are_told_of_too(site, cli, webhook):
    runs = simulated.runs(simulated.readings(600)["east"])
    simulated.add_guidance(Store("waveforge.zarr"), runs, station="berth")
    table = alert(webhook, briefing="06:00")
    berth = site(table, path="berth.toml", model={}, data={"targets": ["berth:hs"], "guidance": ["model"]})
    gaps = site(table, job="reconstruct", model={"use": "ridge"}, data={"inputs": ["west:hs"]})
    assert "publisher" not in cli("run", berth, gaps).stderr
    [body] = [message["message"] for message in webhook.messages]
    assert "berth\nSignificant wave height: " in body and "The newest run of model came Sat 25 Jan 18:00 UTC" in body
    assert "The run succeeded." in body
    assert "model 2.3\xa0h" in cli("status").stdout
    assert "rests on     berth:hs: guidance" in cli("audit", berth).stdout and "west:hs" in cli("audit", gaps).stdout
